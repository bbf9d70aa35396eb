"""A patient's doctors: sharing, leaving, and emergency access."""

from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, TreatedPatient, VisiblePatient, require
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingDoctor, CallingPerson
from vasomon.http.fields import Entry, Reason, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon_accounts.patients.care_team import queries as care_links
from vasomon_accounts.personal_details.queries import add_care_link

router = APIRouter(prefix="/v1/accounts/patients/{patient_id}", tags=["care team"])


class TeamMember(Row):
    id: UUID
    name: str
    email: str | None
    phone: str | None
    since: datetime


class Emergency(Entry):
    reason: Reason = Field(description="Shown to the patient, their care team and admins")


class EmergencyAccess(Row):
    expires_at: datetime


@router.get("/doctors")
def list_care_team(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[TeamMember]:
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT id, name, email, phone, link.created_at AS since
            FROM care_links link JOIN people ON id = doctor_id
            WHERE patient_id = %(patient)s AND (link.created_at, id) < (%(before)s, %(before_id)s)
            ORDER BY since DESC, id DESC LIMIT %(limit)s
            """,
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("since", "id"), TeamMember.model_validate)


@router.put("/doctors/{doctor_id}", status_code=204)
def share_patient(
    doctor_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> None:
    """Puts the patient on a colleague's list too."""
    with database.transaction() as db:
        care_links.lock_care_links(db)
        require(db, doctor, patient, Relation.CARE_TEAM)
        care_links.require_working_doctor(db, doctor_id, "doctor_id")
        add_care_link(db, doctor_id, patient)
        audit(db, doctor, "share_patient", patient, subject_id=doctor_id)


@router.delete("/doctors/{doctor_id}", status_code=204)
def unshare_patient(
    doctor_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> None:
    """Takes the patient off one's own list, or a colleague's."""
    with database.transaction() as db:
        care_links.lock_care_links(db)
        require(db, doctor, patient, Relation.CARE_TEAM)
        if patient in care_links.patients_only_of(db, doctor_id):
            raise Problem(409, "This is the patient's only doctor. Share the patient with another first.")
        # First, or a doctor who leaves would be logged as an outsider.
        audit(db, doctor, "unshare_patient", patient, subject_id=doctor_id)
        care_links.unlink(db, doctor_id, patient)


@router.post("/emergency-access", status_code=201)
def open_in_emergency(
    patient_id: UUID, entry: Emergency, doctor: CallingDoctor, database: AppDatabase, settings: AppSettings
) -> EmergencyAccess:
    """Lets any doctor read the record for a while. This and each read are flagged in the audit log."""
    with database.transaction() as db:
        granted = db.execute(
            """
            INSERT INTO emergency_access (doctor_id, patient_id, expires_at)
            SELECT %s, id, now() + make_interval(secs => %s) FROM people WHERE id = %s AND role = 'patient'
            ON CONFLICT (doctor_id, patient_id) DO UPDATE SET expires_at = excluded.expires_at
            RETURNING expires_at
            """,
            (doctor.id, settings.emergency_access_s, patient_id),
        ).fetchone()
        if granted is None:
            raise Problem(404, "No patient has this id.")
        audit(db, doctor, "open_in_emergency", patient_id, reason=entry.reason)
    return EmergencyAccess.model_validate(granted)
