"""Reads and changes care links. A care link says that a doctor treats a patient.

No change may leave a patient without a doctor.
"""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_optional_value, fetch_values
from vasomon.http.paging import Paging
from vasomon.http.problems import Problem

# notify passes the patient's alerts on to the doctors who remain.
_HAND_OVER = "INSERT INTO handovers (doctor_id, patient_id, for_good)"


@dataclass(frozen=True)
class TeamMemberRow:
    id: UUID
    name: str
    email: str | None
    phone: str | None
    since: datetime


def list_members(db: Connection, patient_id: UUID, paging: Paging) -> list[TeamMemberRow]:
    query = """
        SELECT id, name, email, phone, link.created_at AS since
        FROM care_links link JOIN people ON id = doctor_id
        WHERE patient_id = %(patient)s AND (link.created_at, id) < (%(before)s, %(before_id)s)
        ORDER BY since DESC, id DESC LIMIT %(limit)s
    """
    parameters = {"patient": patient_id, **paging.parameters(UUID)}
    return fetch_all(db, TeamMemberRow, query, parameters)


def lock_care_links(db: Connection) -> None:
    """Makes changes run one at a time. Otherwise a patient's last two doctors could both leave at once."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('vasomon.care_links', 0))")


def require_registered_doctor(db: Connection, doctor_id: UUID, field: str) -> None:
    """A doctor who has not redeemed their invitation or reset code cannot sign in, and would see no alert."""
    query = "SELECT FROM people WHERE id = %s AND role = 'doctor' AND password_hash IS NOT NULL"
    if not db.execute(query, (doctor_id,)).rowcount:
        detail = "No doctor who can sign in has this id. Choose a doctor who has completed registration."
        raise Problem(422, detail, field=field)


def add_care_link(db: Connection, doctor_id: UUID, patient_id: UUID) -> None:
    db.execute(
        "INSERT INTO care_links (doctor_id, patient_id) VALUES (%s, %s) ON CONFLICT DO NOTHING",
        (doctor_id, patient_id),
    )


def patients_with_no_other_doctor(db: Connection, doctor_id: UUID) -> list[UUID]:
    """Another doctor counts only if they can sign in."""
    query = """
        SELECT patient_id FROM care_links mine WHERE doctor_id = %s AND NOT EXISTS (
            SELECT FROM care_links JOIN people ON id = doctor_id
            WHERE patient_id = mine.patient_id AND doctor_id <> mine.doctor_id AND password_hash IS NOT NULL)
    """
    return fetch_values(db, UUID, query, (doctor_id,))


def remove_care_links(db: Connection, doctor_id: UUID, patient_id: UUID | None = None) -> list[UUID]:
    """Removes the doctor's link to one patient, or by default to all. Returns those patients' ids.

    The doctor also loses any emergency access to them, and the codes that the doctor issued for them stop
    working. Either would let the doctor back into the record.
    """
    delete = (
        "DELETE FROM care_links WHERE doctor_id = %s AND patient_id = coalesce(%s, patient_id)"
        " RETURNING patient_id"
    )
    patient_ids = fetch_values(db, UUID, delete, (doctor_id, patient_id))
    links = (doctor_id, patient_ids)
    db.execute("DELETE FROM invitations WHERE issued_by = %s AND person_id = ANY(%s)", links)
    db.execute("DELETE FROM emergency_access WHERE doctor_id = %s AND patient_id = ANY(%s)", links)
    db.execute(f"{_HAND_OVER} SELECT %s, unnest(%s::uuid[]), true", links)
    return patient_ids


def hand_over_while_locked_out(db: Connection, doctor_id: UUID) -> None:
    insert = f"{_HAND_OVER} SELECT doctor_id, patient_id, false FROM care_links WHERE doctor_id = %s"
    db.execute(insert, (doctor_id,))


def grant_emergency_access(
    db: Connection, doctor_id: UUID, patient_id: UUID, duration_s: float
) -> datetime | None:
    """Returns when the access expires, or None if no patient has this id."""
    insert = """
        INSERT INTO emergency_access (doctor_id, patient_id, expires_at)
        SELECT %s, id, now() + make_interval(secs => %s) FROM people WHERE id = %s AND role = 'patient'
        ON CONFLICT (doctor_id, patient_id) DO UPDATE SET expires_at = excluded.expires_at
        RETURNING expires_at
    """
    return fetch_optional_value(db, datetime, insert, (doctor_id, duration_s, patient_id))
