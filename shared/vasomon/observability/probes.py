"""Serves `/healthz`, `/readyz` and `/metrics` on a separate port, which is never made public."""

import json
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from http.server import ThreadingHTTPServer

import structlog
from prometheus_client import MetricsHandler

from vasomon.http.listener import listen
from vasomon.observability import liveness, readiness
from vasomon.observability.metrics import LIVE, READY
from vasomon.settings import Settings

PROBES: dict[str, Callable[[], list[str]]] = {"/healthz": liveness.faults, "/readyz": readiness.faults}

log = structlog.get_logger()


def answer(path: str) -> tuple[HTTPStatus, dict[str, str]]:
    if faults := PROBES[path]():
        return HTTPStatus.SERVICE_UNAVAILABLE, {"status": "failing", "detail": " ".join(faults)}
    return HTTPStatus.OK, {"status": "ok"}


def serve_probes(settings: Settings, services: Sequence[str]) -> None:
    """Call before anything slow, so that a service that is still starting is seen to be alive."""
    if settings.metrics_port is None:
        return
    for service in services:
        LIVE.labels(service).set_function(lambda: not liveness.faults())
        READY.labels(service).set_function(lambda: not readiness.faults())
    server = _Server((settings.host, settings.metrics_port), _Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listen(settings.host, settings.metrics_port, "VASOMON_METRICS_PORT")
    threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_: object) -> None:
        log.warning("probe failed", exc_info=True)


class _Handler(MetricsHandler):
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            return super().do_GET()
        if path not in PROBES:
            return self.send_error(HTTPStatus.NOT_FOUND, explain="Try /healthz, /readyz or /metrics")
        status, body = answer(path)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())
        return None
