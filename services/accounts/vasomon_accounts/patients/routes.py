"""Doctors register and find patients and reset their access. Admins erase patients."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from vasomon.db.store.audit import audit
from vasomon.http.access import TreatedPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin, CallingDoctor, CallingPerson
from vasomon.http.fields import Line
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon_accounts.patients import queries
from vasomon_accounts.patients.care_team import queries as care_team
from vasomon_accounts.patients.schemas import Erasure, InvitedPatient, PatientDetails, Profile
from vasomon_accounts.personal_details.uniqueness import refuse_duplicates
from vasomon_accounts.sign_in.invitations import invite
from vasomon_accounts.sign_in.queries import clear_credentials
from vasomon_accounts.sign_in.schemas import Invitation

router = APIRouter(prefix="/v1/accounts/patients", tags=["patients"])


@router.post("", status_code=201)
def register_patient(
    entry: PatientDetails, doctor: CallingDoctor, database: AppDatabase, settings: AppSettings
) -> InvitedPatient:
    """The patient joins this doctor's list at once, and can be monitored before they redeem their token."""
    with database.transaction() as db, refuse_duplicates():
        care_team.lock_care_links(db)
        care_team.require_registered_doctor(db, doctor.id, "Authorization")
        patient_id = queries.add_patient(db, entry)
        care_team.add_care_link(db, doctor.id, patient_id)
        audit(db, doctor, "register_patient", patient_id)
        return InvitedPatient(
            patient=Profile.model_validate(queries.load_profile(db, patient_id)),
            invitation=invite(db, patient_id, doctor, settings.invitation_valid_days),
        )


@router.get("")
def search_patients(
    doctor: CallingDoctor,
    paging: Paging,
    database: AppDatabase,
    q: Annotated[Line | None, Query(description="Parts of a name, e-mail, phone or date of birth")] = None,
) -> Page[Profile]:
    """Searches only the doctor's own patients."""
    with database.transaction() as db:
        rows = queries.search_profiles(db, doctor.id, q or "", paging)
        audit(db, doctor, "search_patients", *(row.id for row in rows[: paging.limit]))
    return paging.page(rows, lambda row: (row.created_at, row.id), Profile.model_validate)


@router.get("/{patient_id}")
def get_profile(patient: VisiblePatient, database: AppDatabase) -> Profile:
    with database.transaction() as db:
        return Profile.model_validate(queries.load_profile(db, patient))


@router.put("/{patient_id}")
def correct_profile(
    entry: PatientDetails, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Profile:
    with database.transaction() as db, refuse_duplicates():
        queries.update_profile(db, patient, entry)
        audit(db, doctor, "correct_profile", patient)
        return Profile.model_validate(queries.load_profile(db, patient))


@router.post("/{patient_id}/reset", status_code=201)
def reset_patient_access(
    patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase, settings: AppSettings
) -> Invitation:
    """Ends the patient's sign-ins, clears their password and returns a new code. Devices keep working."""
    with database.transaction() as db:
        clear_credentials(db, patient)
        audit(db, doctor, "reset_patient_access", patient)
        return invite(db, patient, doctor, settings.invitation_valid_days)


@router.post("/{patient_id}/erasure", status_code=204)
def erase_patient(patient_id: UUID, entry: Erasure, admin: CallingAdmin, database: AppDatabase) -> None:
    """Deletes the account and the whole record permanently. Only the audit log keeps the patient's id."""
    with database.transaction() as db:
        if not queries.erase_patient(db, patient_id):
            raise Problem(404, "No patient has this id.")
        audit(db, admin, "erase_patient", patient_id, reason=entry.reason)
