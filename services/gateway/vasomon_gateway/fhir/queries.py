"""Reads the patients and devices that FHIR serves."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_values
from vasomon.db.store.recording_ids import start_bounds
from vasomon.http.access import VISIBLE_PATIENTS

# Each device with every patient who has it or has had it.
_WEARERS = """
    SELECT id AS device_id, patient_id FROM devices
    UNION ALL SELECT device_id, patient_id FROM past_assignments
"""


class PatientRow(NamedTuple):
    id: UUID
    name: str
    email: str | None
    phone: str | None
    date_of_birth: date | None
    simulated: bool


class DeviceRow(NamedTuple):
    """`patient_id` is who has the device. `patient_ids` are the viewer's patients who have or had it."""

    id: UUID
    sensor_model: str
    revoked_at: datetime | None
    patient_id: UUID | None
    patient_ids: list[UUID]


class _RecordingRow(NamedTuple):
    id: UUID
    device_id: UUID


def find_patients(
    db: Connection, viewer_id: UUID, ids: list[UUID] | None, after: UUID, limit: int
) -> list[PatientRow]:
    return fetch_all(
        db,
        PatientRow,
        f"""
        SELECT id, name, email, phone, date_of_birth, simulated FROM people
        WHERE id IN ({VISIBLE_PATIENTS}) AND id > %(after)s AND (%(ids)s::uuid[] IS NULL OR id = ANY(%(ids)s))
        ORDER BY id LIMIT %(limit)s
        """,
        {"viewer": viewer_id, "ids": ids, "after": after, "limit": limit},
    )


def is_simulated(db: Connection, patient_id: UUID) -> bool:
    return any(fetch_values(db, bool, "SELECT simulated FROM people WHERE id = %s", (patient_id,)))


def find_devices(
    db: Connection, viewer_id: UUID, ids: list[UUID] | None, patient_id: UUID | None, after: UUID, limit: int
) -> list[DeviceRow]:
    return fetch_all(
        db,
        DeviceRow,
        f"""
        SELECT id, sensor_model, revoked_at, d.patient_id, array_agg(DISTINCT w.patient_id) AS patient_ids
        FROM devices d JOIN ({_WEARERS}) w ON w.device_id = d.id
        WHERE w.patient_id IN ({VISIBLE_PATIENTS}) AND id > %(after)s
          AND (%(ids)s::uuid[] IS NULL OR id = ANY(%(ids)s))
          AND (%(patient)s::uuid IS NULL OR (d.patient_id = %(patient)s AND w.patient_id = %(patient)s))
        GROUP BY id ORDER BY id LIMIT %(limit)s
        """,
        {"viewer": viewer_id, "ids": ids, "patient": patient_id, "after": after, "limit": limit},
    )


def devices_by_recording(
    db: Connection, patient_id: UUID, recording_ids: Collection[UUID]
) -> dict[UUID, UUID]:
    """Leaves out a device that was never the patient's, because a reference to it could not be read."""
    ids = list(recording_ids)
    rows = fetch_all(
        db,
        _RecordingRow,
        f"""
        SELECT r.id, device_id
        FROM unnest(%(ids)s::uuid[], %(starts)s::timestamptz[]) AS wanted(id, since), LATERAL (
            SELECT id, device_id FROM recordings WHERE id = wanted.id
              AND started_at >= since AND started_at < since + interval '1 millisecond' LIMIT 1) r
        WHERE EXISTS (SELECT FROM ({_WEARERS}) w WHERE w.device_id = r.device_id AND patient_id = %(patient)s)
        """,
        {"ids": ids, "starts": [start_bounds(each)[0] for each in ids], "patient": patient_id},
    )
    return {row.id: row.device_id for row in rows}
