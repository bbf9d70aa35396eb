"""Stores, reads and withdraws readings.

An oximeter's number is in `readings.spo2`, where calibration reads it. The number of any other kind is in
`reading_values`.
"""

from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_optional, fetch_optional_value
from vasomon.domain.catalogue import ReadingKind
from vasomon.domain.signals import Posture, Site
from vasomon.http.paging import Paging
from vasomon.json_types import JsonObject

_SELECT = """
    SELECT id, kind, taken_at, site, posture, systolic, diastolic, withheld, entered_by, entered_at,
           withdrawn_at,
           coalesce(spo2, (SELECT value FROM reading_values WHERE reading_id = readings.id)) AS number,
           EXISTS (SELECT FROM pending WHERE recording_id = readings.id) AS processing,
           (SELECT coalesce(json_agg(json_build_object('recording_id', recording_id, 'site', site)
                                     ORDER BY site), '[]')
            FROM calibrations WHERE reading_id = readings.id) AS calibrates,
           (SELECT json_build_object('reason', reason, 'confirmed_by', confirmed_by,
                                     'confirmed_at', confirmed_at)
            FROM held_readings WHERE reading_id = readings.id) AS hold
    FROM readings WHERE patient_id = %(patient)s
"""


class ReadingValues(NamedTuple):
    """What was typed in. A cuff reading has pressures, and every other kind has a `number`."""

    kind: ReadingKind
    taken_at: datetime
    site: Site | None
    posture: Posture | None
    systolic: float | None
    diastolic: float | None
    number: float | None


class ReadingRow(NamedTuple):
    id: UUID
    kind: str
    taken_at: datetime
    site: str | None
    posture: str | None
    systolic: float | None
    diastolic: float | None
    number: float | None
    withheld: list[JsonObject]
    entered_by: UUID
    entered_at: datetime
    withdrawn_at: datetime | None
    processing: bool
    calibrates: list[JsonObject]
    hold: JsonObject | None

    @property
    def is_confirmed(self) -> bool:
        return self.hold is not None and self.hold["confirmed_at"] is not None

    def has(self, values: ReadingValues) -> bool:
        return all(getattr(self, name) == value for name, value in values._asdict().items())


def insert_reading(db: Connection, patient_id: UUID, entered_by: UUID, values: ReadingValues) -> UUID | None:
    """Returns the new reading's id, or None if the patient has one of this kind, site and time already."""
    spo2 = values.number if values.kind == ReadingKind.OXIMETER else None
    # The reading's measurements go into the partition of its time.
    db.execute("SELECT ensure_partitions(%s)", (values.taken_at,))
    reading_id = fetch_optional_value(
        db,
        UUID,
        """
        INSERT INTO readings
            (patient_id, kind, taken_at, site, posture, systolic, diastolic, spo2, entered_by)
        VALUES (%(patient)s, %(kind)s, %(taken_at)s, %(site)s, %(posture)s, %(systolic)s, %(diastolic)s,
                %(spo2)s, %(person)s)
        ON CONFLICT DO NOTHING RETURNING id
        """,
        {**values._asdict(), "spo2": spo2, "patient": patient_id, "person": entered_by},
    )
    if reading_id and values.number is not None and spo2 is None:
        db.execute(
            "INSERT INTO reading_values (reading_id, value) VALUES (%s, %s)", (reading_id, values.number)
        )
    return reading_id


def find_same_time_and_site(db: Connection, patient_id: UUID, values: ReadingValues) -> ReadingRow | None:
    """Returns the reading of the same kind, site and time that has not been withdrawn."""
    query = f"""
        {_SELECT} AND kind = %(kind)s AND taken_at = %(taken_at)s AND site IS NOT DISTINCT FROM %(site)s
        AND withdrawn_at IS NULL
    """
    return fetch_optional(db, ReadingRow, query, {**values._asdict(), "patient": patient_id})


def find_reading(db: Connection, patient_id: UUID, reading_id: UUID) -> ReadingRow | None:
    query = f"{_SELECT} AND id = %(reading)s"
    return fetch_optional(db, ReadingRow, query, {"patient": patient_id, "reading": reading_id})


def newest_readings(db: Connection, patient_id: UUID, paging: Paging) -> list[ReadingRow]:
    query = f"""
        {_SELECT} AND (taken_at, id) < (%(before)s, %(before_id)s)
        ORDER BY taken_at DESC, id DESC LIMIT %(limit)s
    """
    return fetch_all(db, ReadingRow, query, {"patient": patient_id, **paging.parameters(UUID)})


def mark_withdrawn(db: Connection, reading_id: UUID, withdrawn_by: UUID) -> None:
    db.execute(
        "UPDATE readings SET withdrawn_at = now(), withdrawn_by = %s WHERE id = %s AND withdrawn_at IS NULL",
        (withdrawn_by, reading_id),
    )


def mark_confirmed(db: Connection, reading_id: UUID, confirmed_by: UUID) -> None:
    db.execute(
        "UPDATE held_readings SET confirmed_at = now(), confirmed_by = %s"
        " WHERE reading_id = %s AND confirmed_at IS NULL",
        (confirmed_by, reading_id),
    )
