"""The `pending` table, which is the record of what each stage still has to do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.domain.signals import MAX_RECORDING_S

# Work is claimed in the order of `turn_at`. Whoever has much of it waiting gets turns this far apart, so
# that the recordings of others come in between.
TURN = "interval '100 ms'"
# The age of the oldest live recording. Past the upper bound a stage is down, and no pause would help it.
_LIVE_LAG_S = (0.8, 30.0)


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
    """A reading skips dsp. A reassessment is inference alone and a reanalysis ends there: no alert."""

    RECORDING = "recording"
    REASSESSMENT = "reassessment"
    REANALYSIS = "reanalysis"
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
        silent = self.task in (Task.REASSESSMENT, Task.REANALYSIS)
        return None if silent and self.stage == Stage.INFERENCE else self.stage.following


def enqueue(db: Connection, job: Job) -> None:
    # The update locks a waiting twin, so that no worker finishes it without seeing this transaction.
    db.execute(
        "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task)"
        " VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT (recording_id) "
        " DO UPDATE SET stage = excluded.stage, attempts = 0, parked_at = NULL, available_at = now()",
        (job.recording_id, job.patient_id, job.started_at, job.stage, job.lane, job.task),
    )


def enqueue_from_devices(db: Connection, new: Mapping[UUID, Job]) -> None:
    """A new recording from each of these devices."""
    db.execute(
        f"""
        INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, device_id, turn_at)
        SELECT job.*, key::uuid, greatest(clock_timestamp(), {TURN} + (
            SELECT max(turn_at) FROM pending WHERE device_id = key::uuid AND lane = job.lane
            AND parked_at IS NULL))
        FROM json_each(%s), json_to_record(value)
            AS job(recording_id uuid, patient_id uuid, started_at timestamptz, stage text, lane text)
        """,
        (msgspec.json.encode(new).decode(),),
    )


def reassess(db: Connection, spans: Mapping[Job, tuple[datetime, datetime]]) -> None:
    """Have inference look again at each job's patient's other recordings that overlap its span.

    Call under the patients' inference locks, with one job of each. One that waits for notify goes back a
    stage first.
    """
    longest = timedelta(seconds=MAX_RECORDING_S)
    rows = [
        {"own": job.recording_id, "patient_id": job.patient_id, "since": since, "until": until}
        for job, (since, until) in spans.items()
    ]
    db.execute(
        f"""
        INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task, turn_at)
        SELECT id, patient_id, started_at, 'inference', 'backfill', 'reassessment', now() + {TURN} * place
        FROM json_to_recordset(%(spans)s)
            AS span(own uuid, patient_id uuid, since timestamptz, until timestamptz),
        LATERAL (
            SELECT id, started_at, row_number() OVER (ORDER BY started_at) - 1 AS place FROM recordings
            WHERE patient_id = span.patient_id AND id <> own AND ended_at > since
              AND started_at > since - %(longest)s AND started_at < until
              AND started_at > %(first)s AND started_at < %(last)s) other
        ON CONFLICT (recording_id) DO UPDATE
        SET stage = 'inference', attempts = 0, parked_at = NULL, available_at = now()
        WHERE pending.stage = 'notify'
        """,
        {
            "spans": msgspec.json.encode(rows).decode(),
            "longest": longest,
            "first": min(since for since, _ in spans.values()) - longest,
            "last": max(until for _, until in spans.values()),
        },
    )


def claim(
    db: Connection, stage: Stage, lane: Lane, *, retries: bool, limit: int, lease_s: float
) -> list[Job]:
    """Take the recordings whose turn it is. The attempt is counted now, in case it kills the worker."""
    rows = db.execute(
        """
        WITH oldest AS MATERIALIZED (
            SELECT recording_id FROM pending
            WHERE stage = %s AND lane = %s AND parked_at IS NULL
              AND available_at <= now() AND (attempts > 0) = %s
            ORDER BY turn_at LIMIT %s FOR UPDATE SKIP LOCKED)
        UPDATE pending SET attempts = attempts + 1, available_at = now() + make_interval(secs => %s)
        WHERE recording_id = ANY(ARRAY(SELECT recording_id FROM oldest))
        RETURNING recording_id, patient_id, started_at, attempts, task
        """,
        (stage, lane, retries, limit, lease_s),
    )
    jobs = [
        Job(r.recording_id, r.patient_id, r.started_at, stage, lane, r.attempts, Task(r.task)) for r in rows
    ]
    return sorted(jobs, key=lambda job: job.started_at)


def lock_patient(db: Connection, stage: Stage, *patient_ids: UUID) -> None:
    """Until the transaction ends, no other worker of this stage works on these patients."""
    # In one order everywhere, so that two workers cannot wait for each other.
    db.execute(
        "SELECT pg_advisory_xact_lock(hashtextextended(name, 0)) FROM string_to_table(%s, ' ') AS name",
        (" ".join(sorted({f"{stage}.{patient_id}" for patient_id in patient_ids})),),
    )


def advance(db: Connection, batch: Sequence[Job]) -> list[Job]:
    """Move recordings past their stage. Returns those that no other worker has moved already."""
    moved: set[UUID] = set()
    # By task too: a worker whose lease ran out must not hand a later reanalysis on to notify.
    for stage, task, next_stage in {(job.stage, job.task, job.next_stage) for job in batch}:
        change = (
            "UPDATE pending SET stage = %(next)s, attempts = 0, error = NULL, parked_at = NULL,"
            " available_at = now()"
            if next_stage
            else "DELETE FROM pending"
        )
        ids = _array(job.recording_id for job in batch if (job.stage, job.task) == (stage, task))
        rows = db.execute(
            f"{change} WHERE recording_id = ANY(%(ids)s::uuid[]) AND stage = %(stage)s AND task = %(task)s"
            " RETURNING recording_id",
            {"next": next_stage, "ids": ids, "stage": stage, "task": task},
        )
        moved.update(row.recording_id for row in rows)
    return [job for job in batch if job.recording_id in moved]


def _array(ids: Iterable[UUID]) -> str:
    return "{" + ",".join(id_.hex for id_ in ids) + "}"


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


def live_is_lagging(db: Connection) -> bool:
    """Services share the database, and often cores, so back-fill pauses while this holds at any stage."""
    (oldest,) = db.execute(
        "SELECT extract(epoch FROM now() - min(queued_at))::float8 AS age_s FROM pending"
        " WHERE stage = ANY(%s) AND lane = 'live' AND parked_at IS NULL AND error IS NULL",
        (list(Stage),),
    ).fetchall()
    return _LIVE_LAG_S[0] < (oldest.age_s or 0) < _LIVE_LAG_S[1]
