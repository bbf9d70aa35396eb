"""Admins manage doctors. Of a doctor's patients, an admin sees only how many there are."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin, CallingStaff
from vasomon.http.fields import Line
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon_accounts.patients.care_team import queries as care_team
from vasomon_accounts.personal_details.uniqueness import refuse_duplicates
from vasomon_accounts.sign_in.invitations import invite
from vasomon_accounts.sign_in.queries import clear_credentials
from vasomon_accounts.sign_in.schemas import Invitation
from vasomon_accounts.staff import queries
from vasomon_accounts.staff.schemas import Doctor, InvitedDoctor, NewDoctor, Successor

router = APIRouter(prefix="/v1/accounts/doctors", tags=["doctors"])


@router.post("", status_code=201)
def add_doctor(
    entry: NewDoctor, admin: CallingAdmin, database: AppDatabase, settings: AppSettings
) -> InvitedDoctor:
    with database.transaction() as db, refuse_duplicates():
        doctor_id = queries.add_doctor(db, entry)
        audit(db, admin, "add_doctor", subject_id=doctor_id)
        invitation = invite(db, doctor_id, admin, settings.invitation_valid_days)
        doctor = Doctor.model_validate(queries.require_doctor(db, doctor_id))
    return InvitedDoctor(doctor=doctor, invitation=invitation)


@router.get("")
def list_doctors(
    _: CallingStaff,
    paging: Paging,
    database: AppDatabase,
    q: Annotated[Line | None, Query(description="Part of a name")] = None,
) -> Page[Doctor]:
    """Doctors may call this too, to find a colleague to share a patient with."""
    with database.transaction() as db:
        rows = queries.search_doctors(db, q or "", paging)
    return paging.page(rows, lambda row: (row.created_at, row.id), Doctor.model_validate)


@router.post("/{doctor_id}/reassignment")
def reassign_patients(
    doctor_id: UUID, entry: Successor, admin: CallingAdmin, database: AppDatabase
) -> Doctor:
    """Moves all of this doctor's patients to another doctor, and returns that other doctor."""
    with database.transaction() as db:
        care_team.lock_care_links(db)
        queries.require_doctor(db, doctor_id)
        _move_patients(db, admin, doctor_id, entry.to_doctor_id)
        return Doctor.model_validate(queries.require_doctor(db, entry.to_doctor_id))


@router.post("/{doctor_id}/reset", status_code=201)
def reset_doctor_access(
    doctor_id: UUID, admin: CallingAdmin, database: AppDatabase, settings: AppSettings
) -> Invitation:
    """Ends the doctor's sign-ins, clears their password and TOTP, and returns a new code.

    Use it also to replace an invitation that was lost or has expired.
    """
    with database.transaction() as db:
        care_team.lock_care_links(db)
        queries.require_doctor(db, doctor_id)
        clear_credentials(db, doctor_id)
        care_team.hand_over_while_locked_out(db, doctor_id)
        audit(db, admin, "reset_doctor_access", subject_id=doctor_id)
        return invite(db, doctor_id, admin, settings.invitation_valid_days)


@router.delete("/{doctor_id}", status_code=204)
def remove_doctor(
    doctor_id: UUID,
    admin: CallingAdmin,
    database: AppDatabase,
    to_doctor_id: Annotated[UUID | None, Query(description="The doctor who takes over the patients")] = None,
) -> None:
    with database.transaction() as db:
        care_team.lock_care_links(db)
        queries.require_doctor(db, doctor_id)
        if to_doctor_id:
            _move_patients(db, admin, doctor_id, to_doctor_id)
        if count := len(care_team.patients_with_no_other_doctor(db, doctor_id)):
            detail = f"{count} patient(s) would be left without a doctor. Name a doctor to take them over."
            raise Problem(409, detail, field="to_doctor_id")
        patient_ids = care_team.remove_care_links(db, doctor_id)
        audit(db, admin, "remove_doctor", *patient_ids, subject_id=doctor_id)
        clear_credentials(db, doctor_id)
        queries.mark_removed(db, doctor_id)


def _move_patients(db: Connection, admin: Person, doctor_id: UUID, successor_id: UUID) -> None:
    if successor_id == doctor_id:
        detail = "A doctor cannot take over their own patients. Name another doctor."
        raise Problem(422, detail, field="to_doctor_id")
    care_team.require_registered_doctor(db, successor_id, "to_doctor_id")
    patient_ids = care_team.remove_care_links(db, doctor_id)
    for patient_id in patient_ids:
        care_team.add_care_link(db, successor_id, patient_id)
    audit(db, admin, "reassign_patients", *patient_ids, subject_id=successor_id)
