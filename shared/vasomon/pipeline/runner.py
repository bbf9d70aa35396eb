"""Runs one stage. It claims recordings, opens the transaction, and retries or parks those that fail.

It also keeps the metrics and the log context, so a stage only has to supply a `Handler`.
"""

import faulthandler
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, runtime_checkable

import psycopg
import structlog

from vasomon.db.connections import Connection, Database
from vasomon.observability import liveness
from vasomon.observability.metrics import BROKERLESS_SWEEPS, STAGE_OUTCOMES, STAGE_RESULTS, STAGE_SECONDS
from vasomon.pipeline import jobs
from vasomon.pipeline.batches import logged_as, split_by_patient, tune_for_batches
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon.settings import Settings

# A stage's own work. Each job belongs to a different patient. It writes its results but does not commit.
Handler = Callable[[Connection, Sequence[Job]], None]
WakeUp = Callable[[Stage, Lane], None]

# Back-fill batches are small, so that one of them delays a live recording by a fraction of a second at most.
BATCH_SIZES = {Lane.LIVE: 48, Lane.BACKFILL: 8}
# A live recording that has waited this long goes before back-fill. Less would only make batches smaller.
LIVE_FIRST_AFTER_S = 0.25
RETRY_INTERVAL_S = 1.0
NOT_YET_DELAY_S = 5.0
# If work has waited this long and no message has come, the broker counts as down.
BROKER_DOWN_AFTER_S = 3.0
MAX_ERROR_LENGTH = 500
WORKER_DIED = "The worker died or ran out of time on this recording."

log = structlog.get_logger()


@runtime_checkable
class WarmingUp(Protocol):
    """A handler that is slow at first. It then gets one recording at a time, so that no lease runs out."""

    def is_warming_up(self) -> bool: ...


class NotYet(Exception):
    """A handler raises this for a recording that it can take only later. That is not a failed attempt."""


class StageRunner:
    def __init__(
        self, settings: Settings, database: Database, stage: Stage, handler: Handler, wake_up: WakeUp
    ):
        self._settings = settings
        self._database = database
        self._stage = stage
        self._handler = handler
        self._wake_up = wake_up
        self._batch_lock = threading.Lock()
        self._last_message_at_s = time.monotonic()
        self._no_retries_until_s = dict.fromkeys(Lane, 0.0)
        # Create each series at 0, because Prometheus sees no increase in a series that begins at 1.
        self._outcomes = {outcome: STAGE_OUTCOMES.labels(stage, outcome) for outcome in STAGE_RESULTS}
        self._seconds, self._brokerless = STAGE_SECONDS.labels(stage), BROKERLESS_SWEEPS.labels(stage)

    def on_message(self, requested: Lane) -> None:
        lane = self._choose_lane(requested)
        if lane and lane != requested:
            self._wake_up(self._stage, requested)
        with self._holding_batch_lock():
            if lane and self._run(lane):
                self._wake_up(self._stage, lane)
            self._last_message_at_s = time.monotonic()

    def sweep(self) -> None:
        """Publishes a new message for recordings whose message was lost, worker died or retry is due.

        If work has waited and still no message comes, the broker is down. The sweeper then does the work
        itself, because an alert must not wait for the broker.
        """
        for lane in self._lanes_waiting(self._settings.sweep_interval_s / 2):
            self._wake_up(self._stage, lane)
        while self._broker_is_silent() and self._run_without_broker():
            pass

    def stop(self) -> None:
        """Waits until the current batch is finished, and lets no other batch start."""
        self._batch_lock.acquire()

    def _broker_is_silent(self) -> bool:
        return time.monotonic() - self._last_message_at_s > BROKER_DOWN_AFTER_S

    def _run_without_broker(self) -> bool:
        """Returns whether more recordings may be waiting."""
        with self._holding_batch_lock():
            # A worker takes no message during a slow batch, so ask again now that no batch is running.
            lanes = self._lanes_waiting(BROKER_DOWN_AFTER_S) if self._broker_is_silent() else []
            if lanes:
                log.warning("no message from the broker; working without it")
                self._brokerless.inc()
            return any(self._run(lane) for lane in lanes)

    def _choose_lane(self, requested: Lane) -> Lane | None:
        """Puts live recordings before back-fill.

        Returns None while back-fill must pause. That drops the message, and the sweeper publishes a new one.
        """
        if requested == Lane.LIVE:
            return requested
        with self._database.transaction() as db:
            if jobs.has_waited(db, self._stage, Lane.LIVE, LIVE_FIRST_AFTER_S):
                return Lane.LIVE
            return None if jobs.live_is_lagging(db) else requested

    def _lanes_waiting(self, waited_s: float) -> list[Lane]:
        with self._database.transaction() as db:
            return [lane for lane in Lane if jobs.has_waited(db, self._stage, lane, waited_s)]

    def _run(self, lane: Lane) -> bool:
        """Runs one batch and at most one retry. Returns whether more recordings may be waiting.

        Hold the batch lock.
        """
        is_slow = isinstance(self._handler, WarmingUp) and self._handler.is_warming_up()
        limit = 1 if is_slow else BATCH_SIZES[lane]
        fresh = self._run_batch(lane, retries=False, limit=limit)
        retried = self._retry(lane) if not fresh or time.monotonic() > self._no_retries_until_s[lane] else 0
        return retried > 0 or fresh == limit

    @contextmanager
    def _holding_batch_lock(self) -> Iterator[None]:
        # A thread that waits here is not stuck. If the holder of the lock is, its own liveness check fails.
        while not self._batch_lock.acquire(timeout=1):
            liveness.beat()
        try:
            yield
        finally:
            self._batch_lock.release()

    def _retry(self, lane: Lane) -> int:
        """Retries one recording alone, so that if it kills the worker, no other recording is blamed."""
        retried = self._run_batch(lane, retries=True, limit=1)
        # A search that finds nothing to retry reads the whole backlog, so pause after one.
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
            self._wake_up(self._stage.following, lane)
        return len(batch)

    def _attempt_together(self, batch: Sequence[Job]) -> bool:
        """A failure here counts against no recording. Each is then tried alone, to find the one at fault."""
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
        except NotYet as reason:
            log.info("recording postponed", reason=str(reason))
            with self._database.transaction() as db:
                jobs.postpone(db, job, str(reason), delay_s=NOT_YET_DELAY_S, counted=False)
        except Exception as error:
            self._fail(job, error)

    def _process(self, batch: Sequence[Job]) -> None:
        done, durable, start_s = [], self._stage.following is None, time.perf_counter()
        liveness.beat(self._settings.task_time_limit_s)
        with _exit_after(self._settings.task_time_limit_s), self._transaction(durable=durable) as db:
            jobs.lock_patient(db, self._stage, *(job.patient_id for job in batch))
            for part in split_by_patient(batch):
                if advanced := jobs.advance(db, part):
                    self._handler(db, advanced)
                    done += advanced
        self._outcomes["done"].inc(len(done))
        share_s = (time.perf_counter() - start_s) / len(batch)
        for job in done:
            self._seconds.observe(share_s)
            log.info("stage done", recording_id=job.recording_id)

    def _fail(self, job: Job, error: Exception) -> None:
        log.error("stage failed", attempt=job.attempts, exc_info=error)
        self._outcomes["failed"].inc()
        text = f"{type(error).__name__}: {error}"[:MAX_ERROR_LENGTH].replace("\0", "")
        # A database failure is not the recording's fault, so it does not count as an attempt.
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
        """A commit that is not `durable` skips the fsync. If PostgreSQL loses it, the stage runs again."""
        with self._database.transaction() as db:
            tune_for_batches(db, durable=durable)
            yield db


@contextmanager
def _exit_after(limit_s: float) -> Iterator[None]:
    """Ends the process if the block runs for longer than `limit_s`.

    The timer is a thread written in C, so it fires even while compiled code holds the interpreter lock.
    """
    faulthandler.dump_traceback_later(limit_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
