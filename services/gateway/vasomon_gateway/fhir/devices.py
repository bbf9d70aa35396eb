"""Devices. One that has been passed on stays readable for its earlier patient, without naming the next."""

from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon_gateway.fhir.elements import Json, element

WEARERS = """
    SELECT id AS device_id, patient_id FROM devices
    UNION ALL SELECT device_id, patient_id FROM past_assignments
"""


def find_devices(
    db: Connection, viewer_id: UUID, ids: list[UUID] | None, patient_id: UUID | None, after: UUID, limit: int
) -> list[Any]:
    """`patient_ids` are those of the viewer's patients who have or had the device."""
    return db.execute(
        f"""
        SELECT id, sensor_model, revoked_at, d.patient_id, array_agg(DISTINCT w.patient_id) AS patient_ids
        FROM devices d JOIN ({WEARERS}) w ON w.device_id = d.id
        WHERE w.patient_id IN ({VISIBLE_PATIENTS}) AND id > %(after)s
          AND (%(ids)s::uuid[] IS NULL OR id = ANY(%(ids)s))
          AND (%(patient)s::uuid IS NULL OR (d.patient_id = %(patient)s AND w.patient_id = %(patient)s))
        GROUP BY id ORDER BY id LIMIT %(limit)s
        """,
        {"viewer": viewer_id, "ids": ids, "patient": patient_id, "after": after, "limit": limit},
    ).fetchall()


def device_resource(row: Any) -> Json:
    worn = row.patient_id in row.patient_ids
    return element(
        resourceType="Device",
        id=str(row.id),
        status=("inactive" if row.revoked_at else "active") if worn else "unknown",
        deviceName=[{"name": row.sensor_model, "type": "model-name"}],
        patient={"reference": f"Patient/{row.patient_id}"} if worn else None,
    )
