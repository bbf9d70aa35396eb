"""The `pending` table, which is the record of what each stage still has to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from uuid import UUID

from vasomon.database import Connection
from vasomon.signals import MAX_RECORDING_S


class Stage(StrEnum):
    DSP = "dsp"
    INFERENCE = "inference"
    NOTIFY = "notify"

    @property
    def following(self) -> "Stage | None":
        return {Stage.DSP: Stage.INFERENCE, Stage.INFERENCE: Stage.NOTIFY}.get(self)


class Lane(StrEnum):
    LIVE = "live"
    BACKFILL = "backfill"


class Task(StrEnum):
    """A reading skips dsp. A reassessment is for inference alone, and so raises no alert."""

    RECORDING = "recording"
    REASSESSMENT = "reassessment"
    READING = "reading"


@dataclass(frozen=True)
class Job:
    """For a reading, `recording_id` and `started_at` are the reading's id and time."""

    recording_id: UUID
    patient_id: UUID
    started_at: datetime
    stage: Stage
    lane: Lane
    attempts: int = 0
    task: Task = Task.RECORDING

    @property
    def next_stage(self) -> Stage | None:
        return None if self.task == Task.REASSESSMENT else self.stage.following


def enqueue(db: Connection, job: Job) -> None:
    # The update locks a waiting twin, so that no worker finishes it without seeing this transaction.
    db.execute(
        "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task)"
        " VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT (recording_id) "
        " DO UPDATE SET stage = excluded.stage, attempts = 0, parked_at = NULL, available_at = now()",
        (job.recording_id, job.patient_id, job.started_at, job.stage, job.lane, job.task),
    )


def reassess(db: Connection, job: Job, since: datetime, until: datetime) -> None:
    """Have inference look again at the patient's other recordings that overlap this time.

    Call under the patient's inference lock. One that waits for notify goes back a stage first.
    """
    db.execute(
        """
        INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task)
        SELECT id, patient_id, started_at, 'inference', 'backfill', 'reassessment' FROM recordings
        WHERE patient_id = %s AND id <> %s AND ended_at > %s AND started_at > %s AND started_at < %s
        ON CONFLICT (recording_id) DO UPDATE
        SET stage = 'inference', attempts = 0, parked_at = NULL, available_at = now()
        WHERE pending.stage = 'notify'
        """,
        (job.patient_id, job.recording_id, since, since - timedelta(seconds=MAX_RECORDING_S), until),
    )


def claim(
    db: Connection, stage: Stage, lane: Lane, *, retries: bool, limit: int, lease_s: float
) -> list[Job]:
    """Take the oldest waiting recordings. The attempt is counted now, in case it kills the worker."""
    rows = db.execute(
        """
        WITH oldest AS MATERIALIZED (
            SELECT recording_id FROM pending
            WHERE stage = %s AND lane = %s AND parked_at IS NULL
              AND available_at <= now() AND (attempts > 0) = %s
            ORDER BY started_at LIMIT %s FOR UPDATE SKIP LOCKED)
        UPDATE pending SET attempts = attempts + 1, available_at = now() + make_interval(secs => %s)
        WHERE recording_id IN (SELECT recording_id FROM oldest)
        RETURNING recording_id, patient_id, started_at, attempts, task
        """,
        (stage, lane, retries, limit, lease_s),
    )
    jobs = [
        Job(r.recording_id, r.patient_id, r.started_at, stage, lane, r.attempts, Task(r.task)) for r in rows
    ]
    return sorted(jobs, key=lambda job: job.started_at)


def lock_patient(db: Connection, stage: Stage, patient_id: UUID) -> None:
    """Until the transaction ends, no other worker of this stage works on this patient."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", (f"{stage}.{patient_id}",))


def advance(db: Connection, job: Job) -> bool:
    """Move the recording past its stage. False when another worker has done so already."""
    key = (job.recording_id, job.stage)
    if job.next_stage is None:
        return db.execute("DELETE FROM pending WHERE recording_id = %s AND stage = %s", key).rowcount == 1
    moved = db.execute(
        "UPDATE pending SET stage = %s, attempts = 0, error = NULL, parked_at = NULL, available_at = now()"
        " WHERE recording_id = %s AND stage = %s",
        (job.next_stage, *key),
    )
    return moved.rowcount == 1


def postpone(db: Connection, job: Job, error: str, delay_s: float, *, counted: bool) -> None:
    db.execute(
        "UPDATE pending SET error = %s, attempts = greatest(attempts - %s, 0),"
        " available_at = now() + make_interval(secs => %s) WHERE recording_id = %s AND stage = %s",
        (error, 0 if counted else 1, delay_s, job.recording_id, job.stage),
    )


def park(db: Connection, job: Job, error: str) -> None:
    db.execute(
        "UPDATE pending SET parked_at = now(), error = %s WHERE recording_id = %s AND stage = %s",
        (error, job.recording_id, job.stage),
    )


def replay(db: Connection, recording_ids: Sequence[UUID] | None, late_after_s: float) -> list[UUID]:
    """Give parked recordings (all, for None) a fresh start at the stage where they failed.

    One that has been parked for long is late by now, and must neither hold up nor pass for live data.
    """
    rows = db.execute(
        """
        UPDATE pending SET parked_at = NULL, error = NULL, attempts = 0, available_at = now(),
               lane = CASE WHEN queued_at < now() - make_interval(secs => %(late)s)
                           THEN 'backfill' ELSE lane END
        WHERE parked_at IS NOT NULL AND (%(ids)s::uuid[] IS NULL OR recording_id = ANY(%(ids)s))
        RETURNING recording_id
        """,
        {"ids": None if recording_ids is None else list(recording_ids), "late": late_after_s},
    )
    return [row.recording_id for row in rows]


def overlooked_lanes(db: Connection, stage: Stage, waited_s: float) -> list[Lane]:
    query = (
        "SELECT FROM pending WHERE stage = %s AND lane = %s AND parked_at IS NULL"
        " AND available_at < now() - make_interval(secs => %s) LIMIT 1"
    )
    return [lane for lane in Lane if db.execute(query, (stage, lane, waited_s)).rowcount]
