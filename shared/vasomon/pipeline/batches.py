"""Lets a stage handle many recordings in one statement, because a round trip costs more than a row."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from uuid import UUID

import msgspec
import structlog

from vasomon.db.connections import Connection
from vasomon.pipeline.jobs import Job

# The jobs as a table named `job`. Pass `job_parameters` to the statement that uses it.
JOBS = "json_to_recordset(%(jobs)s) AS job(recording_id uuid, patient_id uuid, started_at timestamptz)"
# Matches the row that starts when the job does. The bounds let PostgreSQL skip the other partitions.
AT_ITS_START = "started_at = job.started_at AND started_at BETWEEN %(first)s AND %(last)s"


def job_parameters(jobs: Sequence[Job]) -> dict[str, object]:
    starts = [job.started_at for job in jobs]
    return {"jobs": as_json(jobs), "first": min(starts), "last": max(starts)}


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def split_by_patient(jobs: Sequence[Job]) -> list[list[Job]]:
    """Splits the jobs into consecutive parts that hold at most one job of each patient.

    A patient's recording then sees the stored results of the recording before it.
    """
    found: list[list[Job]] = []
    seen: Counter[UUID] = Counter()
    for job in jobs:
        if seen[job.patient_id] == len(found):
            found.append([])
        found[seen[job.patient_id]].append(job)
        seen[job.patient_id] += 1
    return found


def logged_as(job: Job) -> AbstractContextManager[None]:
    return structlog.contextvars.bound_contextvars(recording_id=job.recording_id)


def tune_for_batches(db: Connection, *, durable: bool, lock_timeout_ms: int = 0) -> None:
    """Tunes the planner for look-ups by key, which is all that a batch does, until the transaction ends.

    Planning a look-up over partitions costs more than running it, so plans are reused. Sequential scans are
    turned off, or a plan made while a table was still empty would go on scanning the whole table.
    """
    db.execute(
        """
        SELECT ARRAY[
            set_config('plan_cache_mode', 'force_generic_plan', true), set_config('jit', 'off', true),
            set_config('enable_seqscan', 'off', true), set_config('lock_timeout', %s, true),
            CASE WHEN NOT %s THEN set_config('synchronous_commit', 'off', true) END] AS settings
        """,
        (str(lock_timeout_ms), durable),
    )
