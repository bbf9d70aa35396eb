"""Changes to who treats whom. No patient is ever left without a doctor."""

from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.http.problems import Problem


def lock_care_links(db: Connection) -> None:
    """Changes take turns, so that two doctors who leave at once do not each count on the other."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('vasomon.care_links', 0))")


def require_working_doctor(db: Connection, doctor_id: UUID, field: str) -> None:
    """One who cannot sign in, before their invitation or after a reset, would see no alert."""
    query = "SELECT FROM people WHERE id = %s AND role = 'doctor' AND password_hash IS NOT NULL"
    if not db.execute(query, (doctor_id,)).rowcount:
        raise Problem(422, "No doctor who can sign in has this id.", field=field)


def patients_only_of(db: Connection, doctor_id: UUID) -> list[UUID]:
    rows = db.execute(
        """
        SELECT patient_id FROM care_links mine WHERE doctor_id = %s AND NOT EXISTS (
            SELECT FROM care_links JOIN people ON id = doctor_id
            WHERE patient_id = mine.patient_id AND doctor_id <> mine.doctor_id AND password_hash IS NOT NULL)
        """,
        (doctor_id,),
    )
    return [row.patient_id for row in rows]


def unlink(db: Connection, doctor_id: UUID, patient_id: UUID | None = None) -> list[UUID]:
    """From one patient or all, with the two ways back in that the doctor could have prepared."""
    rows = db.execute(
        "DELETE FROM care_links WHERE doctor_id = %s AND patient_id = coalesce(%s, patient_id)"
        " RETURNING patient_id",
        (doctor_id, patient_id),
    )
    key = (doctor_id, [row.patient_id for row in rows])
    db.execute("DELETE FROM invitations WHERE issued_by = %s AND person_id = ANY(%s)", key)
    db.execute("DELETE FROM emergency_access WHERE doctor_id = %s AND patient_id = ANY(%s)", key)
    return key[1]
