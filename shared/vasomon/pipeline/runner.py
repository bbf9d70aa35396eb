"""The base task: claim, transaction, retry, parking, metrics and log context for every stage."""

import faulthandler
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import psycopg
import structlog

from vasomon.db.connections import Connection, Database
from vasomon.observability import liveness
from vasomon.observability.metrics import BROKERLESS_SWEEPS, STAGE_OUTCOMES, STAGE_RESULTS, STAGE_SECONDS
from vasomon.pipeline import jobs
from vasomon.pipeline.batches import logged_as, rounds, tune_for_batches
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon.settings import Settings

# A stage's own work, on jobs of different patients. It writes on the connection and does not commit.
Handler = Callable[[Connection, Sequence[Job]], None]
Wake = Callable[[Stage, Lane], None]

# Small enough that a batch of back-fill keeps a live recording waiting for a fraction of a second.
BATCH_SIZES = {Lane.LIVE: 48, Lane.BACKFILL: 8}
# Back-fill gives up its turn once a live recording has waited this long. Sooner would only shrink batches.
LIVE_FIRST_AFTER_S = 0.25
RETRY_INTERVAL_S = 1.0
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
        self._no_retries_until_s = dict.fromkeys(Lane, 0.0)
        # A series that began at 1 would show Prometheus no increase.
        self._outcomes = {outcome: STAGE_OUTCOMES.labels(stage, outcome) for outcome in STAGE_RESULTS}
        self._seconds, self._brokerless = STAGE_SECONDS.labels(stage), BROKERLESS_SWEEPS.labels(stage)

    def on_message(self, lane: Lane) -> None:
        if lane == Lane.BACKFILL and Lane.LIVE in self._overlooked_lanes(LIVE_FIRST_AFTER_S):
            self._wake(self._stage, lane)
            lane = Lane.LIVE
        # The sweeper brings back the message that is dropped here.
        if (lane == Lane.LIVE or not self._live_is_lagging()) and self._run(lane):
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
                self._brokerless.inc()
            if not any(self._run(lane) for lane in lanes):
                return

    def stop(self) -> None:
        """Wait for the batch in hand, and start no other."""
        self._turn.acquire()

    def _overlooked_lanes(self, waited_s: float) -> list[Lane]:
        with self._database.transaction() as db:
            return jobs.overlooked_lanes(db, self._stage, waited_s)

    def _live_is_lagging(self) -> bool:
        with self._database.transaction() as db:
            return jobs.live_is_lagging(db)

    def _run(self, lane: Lane) -> bool:
        """Returns whether more may be waiting."""
        with self._my_turn():
            fresh = self._run_batch(lane, retries=False, limit=BATCH_SIZES[lane])
            retried = (
                self._retry(lane) if not fresh or time.monotonic() > self._no_retries_until_s[lane] else 0
            )
        return retried > 0 or fresh == BATCH_SIZES[lane]

    @contextmanager
    def _my_turn(self) -> Iterator[None]:
        # Waiting is not being stuck: the thread whose turn it is answers for that.
        while not self._turn.acquire(timeout=1):
            liveness.beat()
        try:
            yield
        finally:
            self._turn.release()

    def _retry(self, lane: Lane) -> int:
        """One at a time, so a recording that kills workers gets no neighbour parked."""
        retried = self._run_batch(lane, retries=True, limit=1)
        # Finding that there is none reads the whole backlog.
        self._no_retries_until_s[lane] = 0 if retried else time.monotonic() + RETRY_INTERVAL_S
        return retried

    def _run_batch(self, lane: Lane, *, retries: bool, limit: int) -> int:
        with self._transaction(durable=False) as db:
            lease_s = self._settings.claim_lease_s
            batch = jobs.claim(db, self._stage, lane, retries=retries, limit=limit, lease_s=lease_s)
        if len(batch) < 2 or not self._attempt_together(batch):
            for job in batch:
                with logged_as(job):
                    self._attempt(job)
        if batch and self._stage.following:
            self._wake(self._stage.following, lane)
        return len(batch)

    def _attempt_together(self, batch: Sequence[Job]) -> bool:
        """A failure counts against nobody: each is then tried alone, which shows whose it is."""
        try:
            self._process(batch)
        except Exception as error:
            log.warning("batch failed; trying each alone", error=type(error).__name__)
            return False
        return True

    def _attempt(self, job: Job) -> None:
        if job.attempts > self._settings.max_attempts:
            self._park(job, WORKER_DIED)
            return
        try:
            self._process([job])
        except Exception as error:
            self._fail(job, error)

    def _process(self, batch: Sequence[Job]) -> None:
        done, durable, start_s = [], self._stage.following is None, time.perf_counter()
        liveness.beat(self._settings.task_time_limit_s)
        with _exit_after(self._settings.task_time_limit_s), self._transaction(durable=durable) as db:
            jobs.lock_patient(db, self._stage, *(job.patient_id for job in batch))
            for part in rounds(batch):
                if mine := jobs.advance(db, part):
                    self._handler(db, mine)
                    done += mine
        self._outcomes["done"].inc(len(done))
        share_s = (time.perf_counter() - start_s) / len(batch)
        for job in done:
            self._seconds.observe(share_s)
            log.info("stage done", recording_id=job.recording_id)

    def _fail(self, job: Job, error: Exception) -> None:
        log.error("stage failed", attempt=job.attempts, exc_info=error)
        self._outcomes["failed"].inc()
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
        self._outcomes["parked"].inc()
        log.error("recording parked", error=error)

    @contextmanager
    def _transaction(self, *, durable: bool) -> Iterator[Connection]:
        """If Postgres loses a commit that is not durable, the stage just runs again; so skip the fsync."""
        with self._database.transaction() as db:
            tune_for_batches(db, durable=durable)
            yield db


@contextmanager
def _exit_after(limit_s: float) -> Iterator[None]:
    """Ends the process from a thread in C, which works even while compiled code holds the interpreter."""
    faulthandler.dump_traceback_later(limit_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
