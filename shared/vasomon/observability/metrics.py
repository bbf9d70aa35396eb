"""The Prometheus metrics that each process counts. ingest adds gauges that it reads from the database."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

# These would add a `_created` series to each counter, and no rule reads those.
disable_created_metrics()  # type: ignore[no-untyped-call]

_WORK_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

# The label is `component` because Prometheus sets `service` on each target. One process may run three.
LIVE = Gauge("vasomon_live", "1 while /healthz passes", ["component"])
READY = Gauge("vasomon_ready", "1 while /readyz passes", ["component"])

REQUESTS = Counter("vasomon_http_requests", "Requests by operation id and status", ["operation", "status"])
REQUEST_SECONDS = Histogram(
    "vasomon_http_request_seconds", "Time until the response headers", ["operation"], buckets=_WORK_BUCKETS_S
)

STAGE_RESULTS = ("done", "degraded", "failed", "parked")
STAGE_OUTCOMES = Counter(
    "vasomon_stage_recordings",
    "Recordings by outcome: done, degraded, failed or parked",
    ["stage", "outcome"],
)
STAGE_SECONDS = Histogram(
    "vasomon_stage_seconds",
    "A batch's time divided by its number of recordings",
    ["stage"],
    buckets=_WORK_BUCKETS_S,
)
BROKERLESS_SWEEPS = Counter(
    "vasomon_brokerless_sweeps", "Times that work had waited and Redis brought no message", ["stage"]
)

DELIVERIES = Counter(
    "vasomon_deliveries", "Attempts by outcome: sent, retried or failed", ["destination", "outcome"]
)
ALERT_DELAY_SECONDS = Histogram(
    "vasomon_alert_delay_seconds",
    "From receiving a live recording until its alert is opened, or a message about it is delivered",
    ["until"],
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900),
)
