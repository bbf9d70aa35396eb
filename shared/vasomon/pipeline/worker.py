"""The process that runs one stage: a Celery worker and its sweeper."""

import os
import socket
from collections.abc import Callable
from pathlib import Path

import psycopg
import structlog
from celery import signals
from celery.apps import worker as celery_worker

from vasomon.background import repeat_in_background
from vasomon.database import Database
from vasomon.pipeline.bus import TASK_NAME, Waker, create_celery, queue_name
from vasomon.pipeline.jobs import Lane, Stage
from vasomon.pipeline.runner import Handler, StageRunner
from vasomon.settings import Settings

log = structlog.get_logger()


def run_worker(settings: Settings, stage: Stage, prepare: Callable[[Settings], Handler]) -> None:
    """`prepare` loads what the stage needs. Returns after SIGTERM, once the batch in hand is finished."""
    if settings.ready_file is not None:
        settings.ready_file.unlink(missing_ok=True)
    celery, database = create_celery(settings), Database(settings)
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
    repeat_in_background("sweep", runner.sweep, settings.sweep_interval_s)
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
        runner.stop()
        database.close()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)


def _announce_ready(ready_file: Path | None) -> None:
    if ready_file is not None:
        ready_file.touch()
    log.info("worker ready")
