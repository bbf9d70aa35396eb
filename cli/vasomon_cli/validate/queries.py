"""The SQL of `vasomon validate interval --device`."""

from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all


class RecordingTimes(NamedTuple):
    started_at: datetime
    received_at: datetime
    late: bool


def device_exists(db: Connection, device_id: UUID) -> bool:
    return bool(db.execute("SELECT FROM devices WHERE id = %s", (device_id,)).rowcount)


def load_newest_recording_times(db: Connection, device_id: UUID, count: int) -> list[RecordingTimes]:
    return fetch_all(
        db,
        RecordingTimes,
        "SELECT started_at, received_at, late FROM recordings WHERE device_id = %s"
        " ORDER BY started_at DESC LIMIT %s",
        (device_id, count),
    )
