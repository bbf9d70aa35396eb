"""A stage works on many recordings with one statement, since a round trip costs more than a row."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager

import msgspec
import structlog

from vasomon.db.connections import Connection
from vasomon.pipeline.jobs import Job

# A table of the jobs, for a statement with `job_parameters`.
JOBS = "json_to_recordset(%(jobs)s) AS job(recording_id uuid, patient_id uuid, started_at timestamptz)"
# The job's own row. The bounds let PostgreSQL drop the other partitions before it starts.
AT_ITS_START = "started_at = job.started_at AND started_at BETWEEN %(first)s AND %(last)s"


def job_parameters(jobs: Sequence[Job]) -> dict[str, object]:
    starts = [job.started_at for job in jobs]
    return {"jobs": as_json(jobs), "first": min(starts), "last": max(starts)}


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def rounds(jobs: Sequence[Job]) -> list[list[Job]]:
    """Each has a patient at most once, so a recording sees the stored results of the one before it."""
    found: list[list[Job]] = []
    seen: Counter[object] = Counter()
    for job in jobs:
        if seen[job.patient_id] == len(found):
            found.append([])
        found[seen[job.patient_id]].append(job)
        seen[job.patient_id] += 1
    return found


def logged_as(job: Job) -> AbstractContextManager[None]:
    return structlog.contextvars.bound_contextvars(recording_id=job.recording_id)


def tune_for_batches(db: Connection, *, durable: bool, lock_timeout_ms: int = 0) -> None:
    """Until the transaction ends. Every statement of a batch is a look-up by key.

    Planning one over partitions costs more than running it, so its plan is kept; and a plan made while a
    table was still empty must not go on scanning it.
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
