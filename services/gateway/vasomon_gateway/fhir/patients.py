"""Patients, with the details that their profile shows to the same people."""

from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon_gateway.fhir.elements import Json, element, meta


def find_patients(
    db: Connection, viewer_id: UUID, ids: list[UUID] | None, after: UUID, limit: int
) -> list[Any]:
    return db.execute(
        f"""
        SELECT id, name, email, phone, date_of_birth, simulated FROM people
        WHERE id IN ({VISIBLE_PATIENTS}) AND id > %(after)s AND (%(ids)s::uuid[] IS NULL OR id = ANY(%(ids)s))
        ORDER BY id LIMIT %(limit)s
        """,
        {"viewer": viewer_id, "ids": ids, "after": after, "limit": limit},
    ).fetchall()


def patient_resource(row: Any) -> Json:
    """A name is kept as one text, and is not split by guesswork."""
    contacts = (("phone", row.phone), ("email", row.email))
    return element(
        resourceType="Patient",
        id=str(row.id),
        meta=meta(simulated=row.simulated),
        name=[{"text": row.name}],
        telecom=[{"system": system, "value": value} for system, value in contacts if value],
        birthDate=row.date_of_birth and row.date_of_birth.isoformat(),
    )
