"""Reads the table `changes`, and the measurements that its rows point to."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_one
from vasomon.db.store.measurements import MEASUREMENT_COLUMNS, MeasurementRow
from vasomon.domain.catalogue import Code
from vasomon.http.access import VISIBLE_PATIENTS


class Positions(NamedTuple):
    """The positions of the oldest and the newest change that are still stored."""

    first: int
    last: int


@dataclass(frozen=True)
class ChangeRow:
    """Points to an alert, or else to the measurements that one recording or reading has at one time."""

    position: int
    patient_id: UUID
    alert_id: UUID | None
    origin_id: UUID | None
    measured_at: datetime | None


def stored_positions(db: Connection) -> Positions:
    query = "SELECT coalesce(min(position), 1) AS first, coalesce(max(position), 0) AS last FROM changes"
    return fetch_one(db, Positions, query)


def changes_visible_to(db: Connection, viewer_id: UUID, after: int, last: int, limit: int) -> list[ChangeRow]:
    return fetch_all(
        db,
        ChangeRow,
        f"SELECT {columns_of(ChangeRow)} FROM changes WHERE position > %(after)s AND position <= %(last)s"
        f" AND patient_id IN ({VISIBLE_PATIENTS}) ORDER BY position LIMIT {limit}",
        {"after": after, "last": last, "viewer": viewer_id},
    )


def changed_measurements(db: Connection, change: ChangeRow) -> list[MeasurementRow]:
    return fetch_all(
        db,
        MeasurementRow,
        f"SELECT {MEASUREMENT_COLUMNS} FROM measurements"
        " WHERE patient_id = %s AND code = ANY(%s) AND measured_at = %s"
        " AND coalesce(recording_id, reading_id) = %s AND superseded_at IS NULL ORDER BY id",
        (change.patient_id, list(Code), change.measured_at, change.origin_id),
    )
