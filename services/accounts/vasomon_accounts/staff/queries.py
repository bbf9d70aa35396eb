"""Reads and changes the accounts of doctors and admins."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_optional, fetch_optional_value, fetch_value
from vasomon.http.paging import Paging
from vasomon.http.problems import Problem
from vasomon_accounts.personal_details.search import searchable
from vasomon_accounts.sign_in.credential_rules import normalize_username
from vasomon_accounts.staff.schemas import NewDoctor

_SELECT_DOCTORS = """
    SELECT id, name, email, phone, created_at, password_hash IS NOT NULL AS registered,
           (SELECT count(*) FROM care_links WHERE doctor_id = people.id) AS patient_count
    FROM people WHERE role = 'doctor' AND removed_at IS NULL
"""


@dataclass(frozen=True)
class DoctorRow:
    id: UUID
    name: str
    email: str | None
    phone: str | None
    created_at: datetime
    registered: bool
    patient_count: int


def add_doctor(db: Connection, doctor: NewDoctor) -> UUID:
    return fetch_value(
        db,
        UUID,
        "INSERT INTO people (role, name, search_name, email, phone)"
        " VALUES ('doctor', %(name)s, %(search)s, %(email)s, %(phone)s) RETURNING id",
        {**doctor.model_dump(), "search": searchable(doctor.name)},
    )


def require_doctor(db: Connection, doctor_id: UUID) -> DoctorRow:
    """Returns the doctor, or raises a 404."""
    query = f"{_SELECT_DOCTORS} AND id = %s"
    doctor = fetch_optional(db, DoctorRow, query, (doctor_id,))
    if doctor is None:
        raise Problem(404, "No doctor has this id.")
    return doctor


def search_doctors(db: Connection, part_of_name: str, paging: Paging) -> list[DoctorRow]:
    query = f"""
        {_SELECT_DOCTORS} AND (created_at, id) < (%(before)s, %(before_id)s)
        AND strpos(search_name, %(name)s) > 0 ORDER BY created_at DESC, id DESC LIMIT %(limit)s
    """
    parameters = {"name": searchable(part_of_name), **paging.parameters(UUID)}
    return fetch_all(db, DoctorRow, query, parameters)


def find_admin_id(db: Connection, username: str) -> UUID | None:
    query = "SELECT id FROM people WHERE username = %s AND role = 'admin'"
    return fetch_optional_value(db, UUID, query, (normalize_username(username),))


def is_username_taken(db: Connection, username: str) -> bool:
    return db.execute("SELECT FROM people WHERE username = %s", (normalize_username(username),)).rowcount > 0


def set_admin_credentials(db: Connection, admin_id: UUID, password_hash: str, pin_hash: str) -> None:
    update = "UPDATE people SET password_hash = %s, pin_hash = %s WHERE id = %s"
    db.execute(update, (password_hash, pin_hash, admin_id))


def mark_removed(db: Connection, person_id: UUID) -> None:
    """The row stays, so that the audit log can still name the person. The username becomes free."""
    db.execute("UPDATE people SET removed_at = now(), username = NULL WHERE id = %s", (person_id,))
