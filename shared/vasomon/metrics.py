"""Prometheus metrics, on a port of their own so that they never reach the public origin."""

from prometheus_client import Counter, start_http_server

from vasomon.errors import UserError
from vasomon.settings import Settings

STAGE_OUTCOMES = Counter(
    "vasomon_stage_recordings",
    "Recordings by outcome: done, degraded, failed or parked",
    ["stage", "outcome"],
)
DELIVERIES = Counter(
    "vasomon_deliveries", "Attempts by outcome: sent, retried or failed", ["destination", "outcome"]
)


def serve_metrics(settings: Settings) -> None:
    if settings.metrics_port is None:
        return
    try:
        start_http_server(settings.metrics_port, addr=settings.host)
    except OSError as error:
        raise UserError(f"Cannot listen on VASOMON_METRICS_PORT {settings.metrics_port}: {error}") from None
