"""Celery over Redis. A message only tells a stage to look at its waiting recordings."""

import ssl
import threading
import time
from urllib.parse import urlsplit

import structlog
from celery import Celery

from vasomon.errors import UserError
from vasomon.pipeline.jobs import Lane, Stage
from vasomon.settings import Settings

TASK_NAME = "vasomon.run_stage"
SOCKET_TIMEOUT_S = 3

log = structlog.get_logger()


def queue_name(stage: Stage, lane: Lane) -> str:
    return f"vasomon.{stage}.{lane}"


def create_celery(settings: Settings) -> Celery:
    url = _broker_url(settings)
    celery = Celery("vasomon", broker=url, set_as_current=False)
    celery.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry=False,
        # 0 means no limit. An acknowledgement that fails while Redis is down never frees its slot, so with
        # a limit the worker would stop fetching forever. The solo pool still fetches one message at a time.
        worker_prefetch_multiplier=0,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": SOCKET_TIMEOUT_S,
            "socket_connect_timeout": SOCKET_TIMEOUT_S,
            "socket_keepalive": True,
        },
    )
    if url.startswith("rediss://") and "ssl_cert_reqs" not in url:
        # Kombu would otherwise accept any certificate.
        celery.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return celery


def _broker_url(settings: Settings) -> str:
    url = settings.require("redis_url")
    parts = urlsplit(url)
    if parts.scheme == "unix":
        return "redis+socket" + url.removeprefix("unix").replace("?db=", "?virtual_host=")
    if parts.scheme not in ("redis", "rediss", "redis+socket"):
        raise UserError("VASOMON_REDIS_URL is not of the form redis://:password@host:port/0.")
    return url


class Waker:
    """Publishes wake-up messages from its own thread, so that a dead or frozen Redis delays no caller.

    A message that cannot be sent is dropped, and the sweeper finds the recording in PostgreSQL. The thread
    pauses for `pause_s` after publishing, so that under load one message stands for a whole batch.
    """

    def __init__(self, celery: Celery, pause_s: float = 0.0) -> None:
        self._celery, self._pause_s = celery, pause_s
        self._due: set[tuple[Stage, Lane]] = set()
        self._changed = threading.Condition()
        threading.Thread(target=self._publish_forever, name="waker", daemon=True).start()

    def wake(self, stage: Stage, lane: Lane) -> None:
        """Call this after the commit. Otherwise the worker may look before the recording is visible."""
        with self._changed:
            self._due.add((stage, lane))
            self._changed.notify()

    def _publish_forever(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._due)
                due, self._due = self._due, set()
            for stage, lane in due:
                self._publish(stage, lane)
            time.sleep(self._pause_s)

    def _publish(self, stage: Stage, lane: Lane) -> None:
        try:
            self._celery.send_task(TASK_NAME, args=(lane.value,), queue=queue_name(stage, lane))
        except Exception as error:
            log.warning("cannot publish", queue=queue_name(stage, lane), error=type(error).__name__)
