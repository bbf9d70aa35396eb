"""Reads and changes patients' profiles."""

from dataclasses import dataclass
from datetime import date, datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_optional, fetch_value
from vasomon.http.access import VISIBLE_PATIENTS, no_such_patient
from vasomon.http.paging import Paging
from vasomon_accounts.patients.schemas import PatientDetails
from vasomon_accounts.personal_details.search import searchable

_SELECT_PROFILES = """
    SELECT id, name, date_of_birth, email, phone, password_hash IS NOT NULL AS registered, simulated,
           created_at
    FROM people
"""


@dataclass(frozen=True)
class ProfileRow:
    id: UUID
    name: str
    date_of_birth: date | None
    email: str | None
    phone: str | None
    registered: bool
    simulated: bool
    created_at: datetime


def add_patient(db: Connection, details: PatientDetails) -> UUID:
    return fetch_value(
        db,
        UUID,
        "INSERT INTO people (role, name, search_name, date_of_birth, email, phone)"
        " VALUES ('patient', %(name)s, %(search)s, %(date_of_birth)s, %(email)s, %(phone)s) RETURNING id",
        {**details.model_dump(), "search": searchable(details.name)},
    )


def load_profile(db: Connection, patient_id: UUID) -> ProfileRow:
    query = f"{_SELECT_PROFILES} WHERE id = %s"
    profile = fetch_optional(db, ProfileRow, query, (patient_id,))
    if profile is None:
        raise no_such_patient()
    return profile


def search_profiles(db: Connection, doctor_id: UUID, text: str, paging: Paging) -> list[ProfileRow]:
    """Finds the patients whom the doctor may see and whose details contain every word of `text`."""
    query = f"""
        {_SELECT_PROFILES} WHERE id IN ({VISIBLE_PATIENTS}) AND (created_at, id) < (%(before)s, %(before_id)s)
        AND NOT EXISTS (SELECT FROM unnest(%(words)s::text[]) AS word
                        WHERE strpos(concat_ws(' ', search_name, email, phone, date_of_birth), word) = 0)
        ORDER BY created_at DESC, id DESC LIMIT %(limit)s
    """
    parameters = {"viewer": doctor_id, "words": searchable(text).split(), **paging.parameters(UUID)}
    return fetch_all(db, ProfileRow, query, parameters)


def update_profile(db: Connection, patient_id: UUID, details: PatientDetails) -> None:
    db.execute(
        "UPDATE people SET name = %(name)s, search_name = %(search)s, date_of_birth = %(date_of_birth)s,"
        " email = %(email)s, phone = %(phone)s WHERE id = %(id)s",
        {**details.model_dump(), "search": searchable(details.name), "id": patient_id},
    )


def erase_patient(db: Connection, patient_id: UUID) -> bool:
    """Returns False if no patient has this id."""
    return fetch_value(db, bool, "SELECT erase_patient(%s)", (patient_id,))
