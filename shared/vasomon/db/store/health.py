"""How the pipeline and the deliveries are doing, for admins and operators. It holds no clinical data."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_one
from vasomon.db.store import heartbeats
from vasomon.db.store.capacity import Storage, load_storage
from vasomon.pipeline.jobs import Lane, Stage

MOST_PARKED_LISTED = 50
# The rules in deploy/prometheus/rules.yaml use the same limits.
_OVERDUE_AFTER_S = 60.0
_DELIVERY_OVERDUE_AFTER_S = 300.0
_FEWEST_DEVICES_FOR_SILENCE = 3
_DISK_WARNING_DAYS, _DISK_NEARLY_FULL = 14, 0.85
_HEARTBEAT_OVERDUE_AFTER_S = 30.0


@dataclass(frozen=True)
class Backlog:
    """The recordings that wait for one stage. `oldest_s` is the time since the oldest of them arrived."""

    stage: Stage
    lane: Lane
    waiting: int
    oldest_s: float


@dataclass(frozen=True)
class Parked:
    recording_id: UUID
    stage: Stage
    parked_at: datetime
    error: str


@dataclass(frozen=True)
class Health:
    """`problems` has a sentence for each problem. `failed_deliveries` counts failures in the last day."""

    problems: list[str]
    backlog: list[Backlog]
    parked_count: int
    parked: list[Parked]
    failed_deliveries: int


@dataclass(frozen=True)
class Alerting:
    """Counts that show whether alerts can reach people.

    `devices` counts those that sent in the last day and are expected to send at least every 120 s.
    """

    destinations: int
    pending_deliveries: int
    oldest_delivery_s: float
    failed_deliveries: int
    overdue_escalations: int
    devices: int
    silent_devices: int


class _ParkedRow(NamedTuple):
    recording_id: UUID
    stage: str
    parked_at: datetime
    error: str
    total: int


class _BacklogRow(NamedTuple):
    stage: str
    lane: str
    waiting: int
    oldest_s: float


class _StageCount(NamedTuple):
    stage: str
    total: int


def load_health(db: Connection, capacity_gb: float | None) -> Health:
    backlog, alerting = load_backlog(db), load_alerting(db)
    parked = fetch_all(
        db,
        _ParkedRow,
        "SELECT recording_id, stage, parked_at, error, count(*) OVER () AS total FROM pending"
        " WHERE parked_at IS NOT NULL ORDER BY parked_at DESC LIMIT %s",
        (MOST_PARKED_LISTED,),
    )
    parked_count = parked[0].total if parked else 0
    problems = [
        *_service_problems(heartbeats.load_ages_s(db)),
        *_pipeline_problems(backlog, parked_count),
        *_alerting_problems(alerting),
        *_storage_problems(load_storage(db, capacity_gb)),
    ]
    listed = [Parked(row.recording_id, Stage(row.stage), row.parked_at, row.error) for row in parked]
    return Health(problems, backlog, parked_count, listed, alerting.failed_deliveries)


def load_backlog(db: Connection) -> list[Backlog]:
    rows = fetch_all(
        db,
        _BacklogRow,
        "SELECT stage, lane, count(*) AS waiting,"
        " extract(epoch FROM now() - min(queued_at))::float8 AS oldest_s"
        " FROM pending WHERE parked_at IS NULL GROUP BY stage, lane",
    )
    found = {(row.stage, row.lane): (row.waiting, round(row.oldest_s, 1)) for row in rows}
    return [Backlog(stage, lane, *found.get((stage, lane), (0, 0.0))) for lane in Lane for stage in Stage]


def count_parked(db: Connection) -> dict[Stage, int]:
    query = "SELECT stage, count(*) AS total FROM pending WHERE parked_at IS NOT NULL GROUP BY stage"
    found = dict(fetch_all(db, _StageCount, query))
    return {stage: found.get(stage, 0) for stage in Stage}


def load_alerting(db: Connection) -> Alerting:
    """Each part of `alerts` and `deliveries` that this reads has a partial index."""
    return fetch_one(
        db,
        Alerting,
        """
        SELECT * FROM
        (SELECT count(*) AS destinations FROM destinations) a,
        (SELECT count(*) AS pending_deliveries,
                coalesce(extract(epoch FROM now() - min(created_at)), 0)::float8 AS oldest_delivery_s
         FROM deliveries WHERE state = 'pending') b,
        (SELECT count(*) AS failed_deliveries FROM deliveries
         WHERE error IS NOT NULL AND state = 'failed' AND created_at > now() - interval '1 day') c,
        (SELECT count(*) AS overdue_escalations FROM alerts
         WHERE escalate_at < now() - make_interval(secs => %(overdue_s)s)
            OR (state = 'snoozed' AND snoozed_until < now() - make_interval(secs => %(overdue_s)s))) d,
        (SELECT count(*) AS devices,
                count(*) FILTER (WHERE now() - last_seen_at > make_interval(
                    secs => 2 * expected_interval_s + %(overdue_s)s)) AS silent_devices
         FROM devices WHERE revoked_at IS NULL AND last_seen_at > now() - interval '1 day'
           AND expected_interval_s <= 120) e
        """,
        {"overdue_s": _OVERDUE_AFTER_S},
    )


def _service_problems(ages_s: dict[str, float | None]) -> Iterator[str]:
    for service, age_s in ages_s.items():
        if age_s is None:
            yield f"The service {service} has not started."
        elif age_s > _HEARTBEAT_OVERDUE_AFTER_S:
            yield f"The service {service} is down or stuck: its last heartbeat was {age_s:.0f} s ago."


def _pipeline_problems(backlog: list[Backlog], parked_count: int) -> Iterator[str]:
    for queue in backlog:
        if queue.lane == Lane.LIVE and queue.oldest_s > _OVERDUE_AFTER_S:
            yield f"Live recordings have waited {queue.oldest_s:.0f} s for {queue.stage}, so alerts are late."
    if parked_count:
        yield f"Recordings that could not be analysed: {parked_count}."


def _alerting_problems(alerting: Alerting) -> Iterator[str]:
    if alerting.silent_devices == alerting.devices >= _FEWEST_DEVICES_FOR_SILENCE:
        yield f"All {alerting.devices} devices are silent. Check the network between them and ingest."
    if alerting.overdue_escalations:
        yield f"Alerts whose escalation is overdue: {alerting.overdue_escalations}."
    if alerting.oldest_delivery_s > _DELIVERY_OVERDUE_AFTER_S:
        yield f"A message has waited {alerting.oldest_delivery_s:.0f} s to be delivered."
    if alerting.failed_deliveries:
        yield f"Messages that failed in the last day: {alerting.failed_deliveries}."
    if not alerting.destinations:
        yield "No destination is set up, so alerts show only in the app."


def _storage_problems(storage: Storage) -> Iterator[str]:
    if storage.capacity_bytes and storage.size_bytes > _DISK_NEARLY_FULL * storage.capacity_bytes:
        yield f"The database takes {storage.size_bytes / storage.capacity_bytes:.0%} of its disk."
    elif storage.days_left is not None and storage.days_left < _DISK_WARNING_DAYS:
        yield f"The database's disk has room for {storage.days_left:.1f} more days of recordings."
