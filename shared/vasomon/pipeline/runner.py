"""The base task: claim, transaction, retry, parking, metrics and log context for every stage."""

import faulthandler
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psycopg
import structlog

from vasomon.database import Connection, Database
from vasomon.metrics import STAGE_OUTCOMES
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon.settings import Settings

# A stage's own work. It writes its results on the connection and does not commit.
Handler = Callable[[Connection, Job], None]
Wake = Callable[[Stage, Lane], None]

# Small enough that a batch of back-fill keeps a live recording waiting for a fraction of a second.
BATCH_SIZE = 16
BROKER_PATIENCE_S = 3.0
MAX_ERROR_LENGTH = 500
WORKER_DIED = "The worker died or ran out of time on this recording."

log = structlog.get_logger()


class StageRunner:
    def __init__(self, settings: Settings, database: Database, stage: Stage, handler: Handler, wake: Wake):
        self._settings = settings
        self._database = database
        self._stage = stage
        self._handler = handler
        self._wake = wake
        self._turn = threading.Lock()
        self._heard_at_s = time.monotonic()

    def on_message(self, lane: Lane) -> None:
        if self._run(lane):
            self._wake(self._stage, lane)
        self._heard_at_s = time.monotonic()

    def sweep(self) -> None:
        """Republish for recordings whose message was lost, whose worker died or whose retry is due.

        When no message comes although work has waited, the broker is down. An alert cannot wait for it.
        """
        for lane in self._overlooked_lanes(self._settings.sweep_interval_s / 2):
            self._wake(self._stage, lane)
        while time.monotonic() - self._heard_at_s > BROKER_PATIENCE_S:
            lanes = self._overlooked_lanes(BROKER_PATIENCE_S)
            if lanes:
                log.warning("no message from the broker; working without it")
            if not any([self._run(lane) for lane in lanes]):  # noqa: C419 - every lane gets its turn
                return

    def stop(self) -> None:
        """Wait for the batch in hand, and start no other."""
        self._turn.acquire()

    def _overlooked_lanes(self, waited_s: float) -> list[Lane]:
        with self._database.transaction() as db:
            return jobs.overlooked_lanes(db, self._stage, waited_s)

    def _run(self, lane: Lane) -> bool:
        """Returns whether more may be waiting."""
        with self._turn:
            fresh = self._run_batch(lane, retries=False, limit=BATCH_SIZE)
            # Retries go one at a time, so a recording that kills workers gets no neighbour parked.
            retried = self._run_batch(lane, retries=True, limit=1)
        return retried > 0 or fresh == BATCH_SIZE

    def _run_batch(self, lane: Lane, *, retries: bool, limit: int) -> int:
        with self._transaction(durable=False) as db:
            lease_s = self._settings.claim_lease_s
            batch = jobs.claim(db, self._stage, lane, retries=retries, limit=limit, lease_s=lease_s)
        for job in batch:
            with structlog.contextvars.bound_contextvars(recording_id=job.recording_id):
                self._attempt(job)
        if batch and self._stage.following:
            self._wake(self._stage.following, lane)
        return len(batch)

    def _attempt(self, job: Job) -> None:
        if job.attempts > self._settings.max_attempts:
            self._park(job, WORKER_DIED)
            return
        try:
            with _exit_after(self._settings.task_time_limit_s):
                self._process(job)
        except Exception as error:
            self._fail(job, error)

    def _process(self, job: Job) -> None:
        with self._transaction(durable=job.stage.following is None) as db:
            jobs.lock_patient(db, job.stage, job.patient_id)
            if not jobs.advance(db, job):
                return
            self._handler(db, job)
        STAGE_OUTCOMES.labels(job.stage, "done").inc()
        log.info("stage done")

    def _fail(self, job: Job, error: Exception) -> None:
        log.error("stage failed", attempt=job.attempts, exc_info=error)
        STAGE_OUTCOMES.labels(job.stage, "failed").inc()
        text = f"{type(error).__name__}: {error}"[:MAX_ERROR_LENGTH].replace("\0", "")
        # A database in trouble is not this recording's fault.
        counted = not isinstance(error, psycopg.OperationalError)
        if counted and job.attempts >= self._settings.max_attempts:
            self._park(job, text)
            return
        with self._database.transaction() as db:
            jobs.postpone(db, job, text, delay_s=min(2.0 ** (job.attempts - 1), 60), counted=counted)

    def _park(self, job: Job, error: str) -> None:
        with self._database.transaction() as db:
            jobs.park(db, job, error)
        STAGE_OUTCOMES.labels(job.stage, "parked").inc()
        log.error("recording parked", error=error)

    @contextmanager
    def _transaction(self, *, durable: bool) -> Iterator[Connection]:
        """If Postgres loses a commit that is not durable, the stage just runs again; so skip the fsync."""
        with self._database.transaction() as db:
            if not durable:
                db.execute("SET LOCAL synchronous_commit = off")
            yield db


@contextmanager
def _exit_after(limit_s: float) -> Iterator[None]:
    """Ends the process from a thread in C, which works even while compiled code holds the interpreter."""
    faulthandler.dump_traceback_later(limit_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
