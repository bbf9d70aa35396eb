"""The `pending` table, which is the record of what each stage still has to do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, fetch_all, fetch_value, fetch_values
from vasomon.domain.signals import MAX_RECORDING_S

# Workers claim recordings in the order of `turn_at`. When many recordings of one device or patient wait,
# their turns are set this far apart, so that other patients' recordings are claimed in between.
TURN = "interval '100 ms'"
# Live data counts as lagging while the oldest live recording has waited between these bounds. A longer wait
# means that a stage is down, and pausing back-fill would not help it.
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
    """Decides which stages a job passes through.

    A recording passes all three, and a reading skips dsp. A reassessment runs only inference, and a
    reanalysis runs dsp and inference. Neither reaches notify, so neither raises an alert.
    """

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
        skips_notify = self.task in (Task.REASSESSMENT, Task.REANALYSIS)
        return None if skips_notify and self.stage == Stage.INFERENCE else self.stage.following


class _ClaimedRow(NamedTuple):
    recording_id: UUID
    patient_id: UUID
    started_at: datetime
    attempts: int
    task: str


def enqueue(db: Connection, job: Job) -> None:
    # If the job is already waiting, the update locks it, so no worker finishes it without seeing this
    # transaction's changes.
    db.execute(
        "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task)"
        " VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT (recording_id) "
        " DO UPDATE SET stage = excluded.stage, attempts = 0, parked_at = NULL, available_at = now()",
        (job.recording_id, job.patient_id, job.started_at, job.stage, job.lane, job.task),
    )


def enqueue_from_devices(db: Connection, new: Mapping[UUID, Job]) -> None:
    """Queues one new recording for each device. `new` maps the device's id to the job."""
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
    """For each job, queues for inference the same patient's other recordings that overlap the job's span.

    Hold the patients' inference locks, and pass at most one job for each patient. A recording that is waiting
    for notify goes back to inference first.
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
    """Claims the recordings whose turn it is. The attempt is counted here, in case it kills the worker."""
    rows = fetch_all(
        db,
        _ClaimedRow,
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
    # Every worker takes the locks in sorted order, so two workers cannot deadlock.
    db.execute(
        "SELECT pg_advisory_xact_lock(hashtextextended(name, 0)) FROM string_to_table(%s, ' ') AS name",
        (" ".join(sorted({f"{stage}.{patient_id}" for patient_id in patient_ids})),),
    )


def advance(db: Connection, batch: Sequence[Job]) -> list[Job]:
    """Moves recordings to their next stage. Returns those that no other worker had moved already."""
    moved: set[UUID] = set()
    # The task must match too, or a worker whose lease has expired could pass a later reanalysis to notify.
    for stage, task, next_stage in {(job.stage, job.task, job.next_stage) for job in batch}:
        change = (
            "UPDATE pending SET stage = %(next)s, attempts = 0, error = NULL, parked_at = NULL,"
            " available_at = now()"
            if next_stage
            else "DELETE FROM pending"
        )
        ids = _array(job.recording_id for job in batch if (job.stage, job.task) == (stage, task))
        moved_ids = fetch_values(
            db,
            UUID,
            f"{change} WHERE recording_id = ANY(%(ids)s::uuid[]) AND stage = %(stage)s AND task = %(task)s"
            " RETURNING recording_id",
            {"next": next_stage, "ids": ids, "stage": stage, "task": task},
        )
        moved.update(moved_ids)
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
    """Queues parked recordings again at the stage where they failed. None stands for all of them.

    A recording that arrived more than `late_after_s` ago moves to back-fill, so that it neither delays live
    data nor is taken for live data.
    """
    return fetch_values(
        db,
        UUID,
        """
        UPDATE pending SET parked_at = NULL, error = NULL, attempts = 0, available_at = now(),
               lane = CASE WHEN queued_at < now() - make_interval(secs => %(late)s)
                           THEN 'backfill' ELSE lane END
        WHERE parked_at IS NOT NULL AND (%(ids)s::uuid[] IS NULL OR recording_id = ANY(%(ids)s))
        RETURNING recording_id
        """,
        {"ids": None if recording_ids is None else list(recording_ids), "late": late_after_s},
    )


def has_waited(db: Connection, stage: Stage, lane: Lane, waited_s: float) -> bool:
    """Returns whether a recording in this lane has been ready to claim for longer than `waited_s`."""
    query = (
        "SELECT FROM pending WHERE stage = %s AND lane = %s AND parked_at IS NULL"
        " AND available_at < now() - make_interval(secs => %s) LIMIT 1"
    )
    return db.execute(query, (stage, lane, waited_s)).rowcount > 0


def live_is_lagging(db: Connection) -> bool:
    """Back-fill pauses while live data lags at any stage: the services share the database, and often CPUs."""
    oldest_s = fetch_value(
        db,
        float,
        "SELECT coalesce(extract(epoch FROM now() - min(queued_at)), 0)::float8 FROM pending"
        " WHERE stage = ANY(%s) AND lane = 'live' AND parked_at IS NULL AND error IS NULL",
        (list(Stage),),
    )
    return _LIVE_LAG_S[0] < oldest_s < _LIVE_LAG_S[1]
