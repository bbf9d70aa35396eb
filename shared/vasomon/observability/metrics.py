"""What each process counts for Prometheus. The gauges of ingest add what is read from the database."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

# They would add a series to each counter that no rule reads.
disable_created_metrics()  # type: ignore[no-untyped-call]

_WORK_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

# Not `service`, which is the label that Prometheus gives a target. One process may run three of them.
LIVE = Gauge("vasomon_live", "1 while /healthz passes", ["component"])
READY = Gauge("vasomon_ready", "1 while /readyz passes", ["component"])

REQUESTS = Counter("vasomon_http_requests", "Requests by operation id and status", ["operation", "status"])
REQUEST_SECONDS = Histogram(
    "vasomon_http_request_seconds", "Time until the answer's headers", ["operation"], buckets=_WORK_BUCKETS_S
)

STAGE_RESULTS = ("done", "degraded", "failed", "parked")
STAGE_OUTCOMES = Counter(
    "vasomon_stage_recordings",
    "Recordings by outcome: done, degraded, failed or parked",
    ["stage", "outcome"],
)
STAGE_SECONDS = Histogram(
    "vasomon_stage_seconds", "A recording's share of its batch's time", ["stage"], buckets=_WORK_BUCKETS_S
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
