"""Reads patients."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_optional
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon.http.paging import Paging


@dataclass(frozen=True)
class PatientRow:
    id: UUID
    name: str
    simulated: bool
    created_at: datetime


_SELECT = f"SELECT {columns_of(PatientRow)} FROM people"


def patients_visible_to(db: Connection, viewer_id: UUID, paging: Paging) -> list[PatientRow]:
    return fetch_all(
        db,
        PatientRow,
        f"""
        {_SELECT} WHERE id IN ({VISIBLE_PATIENTS}) AND (created_at, id) < (%(before)s, %(before_id)s)
        ORDER BY created_at DESC, id DESC LIMIT %(limit)s
        """,
        {"viewer": viewer_id, **paging.parameters(UUID)},
    )


def find_patient(db: Connection, patient_id: UUID) -> PatientRow | None:
    return fetch_optional(db, PatientRow, f"{_SELECT} WHERE id = %s", (patient_id,))
