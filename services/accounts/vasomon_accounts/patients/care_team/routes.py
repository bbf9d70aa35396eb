"""Doctors share a patient, leave a patient's care team, or open a record in an emergency."""

from uuid import UUID

from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, TreatedPatient, VisiblePatient, require
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingDoctor, CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon_accounts.patients.care_team import queries
from vasomon_accounts.patients.care_team.schemas import Emergency, EmergencyAccess, TeamMember

router = APIRouter(prefix="/v1/accounts/patients/{patient_id}", tags=["care team"])


@router.get("/doctors")
def list_care_team(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[TeamMember]:
    with database.transaction() as db:
        rows = queries.list_members(db, patient, paging)
    return paging.page(rows, lambda row: (row.since, row.id), TeamMember.model_validate)


@router.put("/doctors/{doctor_id}", status_code=204)
def share_patient(
    doctor_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> None:
    """Adds a colleague to the patient's care team."""
    with database.transaction() as db:
        queries.lock_care_links(db)
        require(db, doctor, patient, Relation.CARE_TEAM)
        queries.require_registered_doctor(db, doctor_id, "doctor_id")
        queries.add_care_link(db, doctor_id, patient)
        audit(db, doctor, "share_patient", patient, subject_id=doctor_id)


@router.delete("/doctors/{doctor_id}", status_code=204)
def unshare_patient(
    doctor_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> None:
    """Removes the caller or a colleague from the patient's care team."""
    with database.transaction() as db:
        queries.lock_care_links(db)
        require(db, doctor, patient, Relation.CARE_TEAM)
        if patient in queries.patients_with_no_other_doctor(db, doctor_id):
            raise Problem(409, "This is the patient's only doctor. Share the patient with another first.")
        # The audit entry comes first. After the removal, it would flag a leaving doctor as emergency access.
        audit(db, doctor, "unshare_patient", patient, subject_id=doctor_id)
        queries.remove_care_links(db, doctor_id, patient)


@router.post("/emergency-access", status_code=201)
def open_in_emergency(
    patient_id: UUID, entry: Emergency, doctor: CallingDoctor, database: AppDatabase, settings: AppSettings
) -> EmergencyAccess:
    """Lets any doctor read the record for a limited time. The audit log flags this request and each read."""
    with database.transaction() as db:
        expires_at = queries.grant_emergency_access(db, doctor.id, patient_id, settings.emergency_access_s)
        if expires_at is None:
            raise Problem(404, "No patient has this id.")
        audit(db, doctor, "open_in_emergency", patient_id, reason=entry.reason)
    return EmergencyAccess(expires_at=expires_at)
