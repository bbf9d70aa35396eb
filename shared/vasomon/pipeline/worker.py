"""The process that runs one stage: a Celery worker and its sweeper."""

import math
import os
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import psycopg
import structlog
from celery import bootsteps, signals
from celery.apps import worker as celery_worker

from vasomon.db.connections import Database
from vasomon.observability import liveness, readiness
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.bus import TASK_NAME, Waker, create_celery, queue_name
from vasomon.pipeline.jobs import Lane, Stage
from vasomon.pipeline.runner import Handler, StageRunner
from vasomon.settings import Settings

log = structlog.get_logger()


def run_worker(settings: Settings, stage: Stage, prepare: Callable[[Settings], Handler]) -> None:
    """`prepare` loads what the stage needs. After SIGTERM, this finishes the current batch and returns."""
    if settings.ready_file is not None:
        settings.ready_file.unlink(missing_ok=True)
    celery, database = create_celery(settings), Database(settings)
    readiness.wait_for_schema(database)
    runner = StageRunner(settings, database, stage, prepare(settings), Waker(celery).wake)

    def run_stage(lane: str) -> None:
        try:
            runner.on_message(Lane(lane))
        except psycopg.OperationalError as error:
            log.warning("database unavailable", error=str(error))

    celery.task(name=TASK_NAME, shared=False)(run_stage)
    # Any receiver of this signal keeps Celery from replacing our log handlers.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Celery would announce a shutdown in plain text, between our lines of JSON.
    celery_worker.safe_say = lambda message, *_: log.info(message)
    signals.worker_ready.connect(lambda **_: _announce_ready(settings.ready_file), weak=False)
    signals.worker_shutting_down.connect(lambda **_: readiness.stopping(), weak=False)
    celery.steps["consumer"].add(_ConsumerLiveness)
    repeat_in_background("sweep", runner.sweep, settings.sweep_interval_s, vital=True)
    readiness.started(database, [stage])
    worker = celery.Worker(
        hostname=f"{stage}.{os.getpid()}@{socket.gethostname()}",
        queues=[queue_name(stage, lane) for lane in Lane],
        pool="solo",
        concurrency=1,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
        quiet=True,
    )
    try:
        worker.start()
    finally:
        readiness.stopping()
        runner.stop()
        database.close()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)


class _TimerEntry(Protocol):
    def cancel(self) -> None: ...


class _Timer(Protocol):
    def call_repeatedly(self, interval_s: float, function: Callable[[], None], /) -> _TimerEntry: ...


class _Consumer(Protocol):
    """The part of Celery's consumer that is used here. Celery has no type annotations."""

    timer: _Timer


class _ConsumerLiveness(bootsteps.StartStopStep):  # type: ignore[misc]
    """Reports liveness from Celery's event loop. While Redis is down there is no loop, so none is due."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _timer: _TimerEntry | None = None

    def start(self, consumer: _Consumer) -> None:
        liveness.beat()
        self._timer = consumer.timer.call_repeatedly(1.0, liveness.beat)

    def stop(self, consumer: _Consumer) -> None:
        if self._timer is not None:
            self._timer.cancel()
        liveness.beat(math.inf)


def _announce_ready(ready_file: Path | None) -> None:
    if ready_file is not None:
        ready_file.touch()
    log.info("worker ready")
