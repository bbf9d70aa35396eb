"""Admins manage doctors, and see nothing of their patients but how many there are."""

from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin, CallingStaff
from vasomon.http.fields import Entry, Line, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon_accounts.patients.care_team import queries as care_links
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.personal_details.queries import add_care_link, clear_credentials, searchable
from vasomon_accounts.personal_details.uniqueness import unique_fields
from vasomon_accounts.sign_in.invitations import Invitation, invite

router = APIRouter(prefix="/v1/accounts/doctors", tags=["doctors"])

_SELECT = """
    SELECT *, password_hash IS NOT NULL AS registered,
           (SELECT count(*) FROM care_links WHERE doctor_id = people.id) AS patient_count
    FROM people WHERE role = 'doctor' AND removed_at IS NULL
"""


class NewDoctor(Entry):
    name: Line
    email: Email
    phone: Phone


class Doctor(Row):
    id: UUID
    name: str
    email: str | None
    phone: str | None
    registered: bool = Field(description="False until their invitation or reset code is redeemed")
    patient_count: int


class InvitedDoctor(BaseModel):
    doctor: Doctor
    invitation: Invitation


class Successor(Entry):
    to_doctor_id: UUID


@router.post("", status_code=201)
def add_doctor(
    entry: NewDoctor, admin: CallingAdmin, database: AppDatabase, settings: AppSettings
) -> InvitedDoctor:
    with database.transaction() as db, unique_fields():
        (added,) = db.execute(
            "INSERT INTO people (role, name, search_name, email, phone)"
            " VALUES ('doctor', %(name)s, %(search)s, %(email)s, %(phone)s) RETURNING id",
            {**entry.model_dump(), "search": searchable(entry.name)},
        ).fetchall()
        audit(db, admin, "add_doctor", subject_id=added.id)
        invitation = invite(db, added.id, admin, settings.invitation_valid_days)
        return InvitedDoctor(doctor=Doctor.model_validate(_doctor(db, added.id)), invitation=invitation)


@router.get("")
def list_doctors(
    _: CallingStaff,
    paging: Paging,
    database: AppDatabase,
    q: Annotated[Line | None, Query(description="Part of a name")] = None,
) -> Page[Doctor]:
    """Doctors see this too, to find a colleague to share a patient with."""
    with database.transaction() as db:
        rows = db.execute(
            f"{_SELECT} AND (created_at, id) < (%(before)s, %(before_id)s)"
            " AND strpos(search_name, %(q)s) > 0 ORDER BY created_at DESC, id DESC LIMIT %(limit)s",
            {"q": searchable(q or ""), **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("created_at", "id"), Doctor.model_validate)


@router.post("/{doctor_id}/reassignment")
def reassign_patients(
    doctor_id: UUID, entry: Successor, admin: CallingAdmin, database: AppDatabase
) -> Doctor:
    """All of this doctor's patients go to another, who is returned."""
    with database.transaction() as db:
        care_links.lock_care_links(db)
        _hand_over(db, admin, _doctor(db, doctor_id).id, entry.to_doctor_id)
        return Doctor.model_validate(_doctor(db, entry.to_doctor_id))


@router.post("/{doctor_id}/reset", status_code=201)
def reset_doctor_access(
    doctor_id: UUID, admin: CallingAdmin, database: AppDatabase, settings: AppSettings
) -> Invitation:
    """Ends their sign-ins, password and TOTP. Also renews an invitation that was lost or has expired."""
    with database.transaction() as db:
        care_links.lock_care_links(db)
        clear_credentials(db, _doctor(db, doctor_id).id)
        audit(db, admin, "reset_doctor_access", subject_id=doctor_id)
        return invite(db, doctor_id, admin, settings.invitation_valid_days)


@router.delete("/{doctor_id}", status_code=204)
def remove_doctor(
    doctor_id: UUID,
    admin: CallingAdmin,
    database: AppDatabase,
    to_doctor_id: Annotated[UUID | None, Query(description="Takes over their patients")] = None,
) -> None:
    with database.transaction() as db:
        care_links.lock_care_links(db)
        _doctor(db, doctor_id)
        if to_doctor_id:
            _hand_over(db, admin, doctor_id, to_doctor_id)
        if orphans := care_links.patients_only_of(db, doctor_id):
            detail = (
                f"Patients who would be left without a doctor: {len(orphans)}. Name one to take them over."
            )
            raise Problem(409, detail, field="to_doctor_id")
        audit(db, admin, "remove_doctor", *care_links.unlink(db, doctor_id), subject_id=doctor_id)
        clear_credentials(db, doctor_id)
        db.execute("UPDATE people SET removed_at = now(), username = NULL WHERE id = %s", (doctor_id,))


def _doctor(db: Connection, doctor_id: UUID) -> Any:
    row = db.execute(f"{_SELECT} AND id = %s", (doctor_id,)).fetchone()
    if row is None:
        raise Problem(404, "No doctor has this id.")
    return row


def _hand_over(db: Connection, admin: Person, doctor_id: UUID, successor_id: UUID) -> None:
    if successor_id == doctor_id:
        raise Problem(422, "Name another doctor.", field="to_doctor_id")
    care_links.require_working_doctor(db, successor_id, "to_doctor_id")
    patient_ids = care_links.unlink(db, doctor_id)
    for patient_id in patient_ids:
        add_care_link(db, successor_id, patient_id)
    audit(db, admin, "reassign_patients", *patient_ids, subject_id=successor_id)
