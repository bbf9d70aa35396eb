"""The metrics that are read from the database. Ingest serves them, so they remain when a worker dies."""

import math
import time
from collections.abc import Iterator

from prometheus_client import REGISTRY
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from vasomon.db.connections import Connection, Database
from vasomon.db.store import health
from vasomon.db.store.capacity import BYTES_PER_GB, load_size_bytes
from vasomon.pipeline.background import repeat_in_background
from vasomon.settings import Settings

_INTERVAL_S = 5.0
_VALID_S = 30.0


def export_gauges(settings: Settings, database: Database) -> None:
    if settings.metrics_port is not None:
        gauges = DatabaseGauges(database, settings.database_capacity_gb)
        REGISTRY.register(gauges)
        repeat_in_background("gauges", gauges.refresh, _INTERVAL_S)


class DatabaseGauges(Collector):
    """Serves the last values read, so a scrape never waits for the database. Stale values are left out."""

    def __init__(self, database: Database, capacity_gb: float | None) -> None:
        self._database = database
        self._capacity_gb = capacity_gb
        self._gauges: list[GaugeMetricFamily] = []
        self._valid_until_s = -math.inf

    def refresh(self) -> None:
        with self._database.transaction() as db:
            db.execute("SET LOCAL statement_timeout = '10s'")
            self._gauges = [*_pipeline(db), *_alerting(db), *_storage(db, self._capacity_gb)]
        self._valid_until_s = time.monotonic() + _VALID_S

    def collect(self) -> Iterator[GaugeMetricFamily]:
        current = time.monotonic() < self._valid_until_s
        yield _gauge("database_readable", "1 while the metrics from the database are current", current)
        if current:
            yield from self._gauges


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"vasomon_{name}", meaning, value)


def _pipeline(db: Connection) -> list[GaugeMetricFamily]:
    labels = ["stage", "lane"]
    depth = GaugeMetricFamily("vasomon_queue_depth", "Unfinished recordings", labels=labels)
    oldest = GaugeMetricFamily(
        "vasomon_queue_oldest_seconds", "How long the oldest unfinished recording has waited", labels=labels
    )
    for queue in health.load_backlog(db):
        depth.add_metric([queue.stage, queue.lane], queue.waiting)
        oldest.add_metric([queue.stage, queue.lane], queue.oldest_s)
    parked = GaugeMetricFamily(
        "vasomon_parked_recordings", "Recordings whose analysis keeps failing", labels=["stage"]
    )
    for stage, count in health.count_parked(db).items():
        parked.add_metric([stage], count)
    return [depth, oldest, parked]


def _alerting(db: Connection) -> list[GaugeMetricFamily]:
    counts = health.load_alerting(db)
    return [
        _gauge("destinations", "Destinations that are set up", counts.destinations),
        _gauge("pending_deliveries", "Messages still to be delivered", counts.pending_deliveries),
        _gauge(
            "pending_delivery_oldest_seconds",
            "Age of the oldest undelivered message",
            counts.oldest_delivery_s,
        ),
        _gauge(
            "failed_deliveries", "Messages of the last day that failed permanently", counts.failed_deliveries
        ),
        _gauge(
            "overdue_escalations", "Escalations and reminders over a minute late", counts.overdue_escalations
        ),
        _gauge("devices", "Devices that send continuously and have sent in the last day", counts.devices),
        _gauge("silent_devices", "Devices that send continuously and have stopped", counts.silent_devices),
    ]


def _storage(db: Connection, capacity_gb: float | None) -> Iterator[GaugeMetricFamily]:
    yield _gauge("database_size_bytes", "Tables and indexes, without the WAL", load_size_bytes(db))
    if capacity_gb is not None:
        yield _gauge("database_capacity_bytes", "VASOMON_DATABASE_CAPACITY_GB", capacity_gb * BYTES_PER_GB)
