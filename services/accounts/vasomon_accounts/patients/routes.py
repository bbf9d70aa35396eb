"""Registering, finding and erasing patients."""

from datetime import UTC, date, datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import AfterValidator, BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import VISIBLE_PATIENTS, TreatedPatient, VisiblePatient, no_such_patient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin, CallingDoctor, CallingPerson
from vasomon.http.fields import Entry, Line, Reason, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon_accounts.patients.care_team import queries as care_links
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.personal_details.queries import add_care_link, clear_credentials, searchable
from vasomon_accounts.personal_details.uniqueness import unique_fields
from vasomon_accounts.sign_in.invitations import Invitation, invite

router = APIRouter(prefix="/v1/accounts/patients", tags=["patients"])

_SELECT = "SELECT *, password_hash IS NOT NULL AS registered FROM people"


def _born(day: date) -> date:
    if not 1900 <= day.year <= datetime.now(UTC).year or (day - datetime.now(UTC).date()).days > 1:
        raise ValueError("it must lie between 1900 and today")
    return day


class PatientDetails(Entry):
    name: Line
    date_of_birth: Annotated[date, AfterValidator(_born)] | None = None
    email: Email | None = None
    phone: Phone | None = None


class Profile(Row):
    id: UUID
    name: str
    date_of_birth: date | None
    email: str | None
    phone: str | None
    registered: bool = Field(description="False until their token or reset code is redeemed")
    simulated: bool


class InvitedPatient(BaseModel):
    patient: Profile
    invitation: Invitation


class Erasure(Entry):
    reason: Reason = Field(description="Kept in the audit log for good, so leave the patient's name out")


@router.post("", status_code=201)
def register_patient(
    entry: PatientDetails, doctor: CallingDoctor, database: AppDatabase, settings: AppSettings
) -> InvitedPatient:
    """The patient is on this doctor's list, and can be monitored, before they use their token."""
    with database.transaction() as db, unique_fields():
        care_links.lock_care_links(db)
        care_links.require_working_doctor(db, doctor.id, "Authorization")
        (added,) = db.execute(
            "INSERT INTO people (role, name, search_name, date_of_birth, email, phone)"
            " VALUES ('patient', %(name)s, %(search)s, %(date_of_birth)s, %(email)s, %(phone)s) RETURNING id",
            {**entry.model_dump(), "search": searchable(entry.name)},
        ).fetchall()
        add_care_link(db, doctor.id, added.id)
        audit(db, doctor, "register_patient", added.id)
        return InvitedPatient(
            patient=_profile(db, added.id),
            invitation=invite(db, added.id, doctor, settings.invitation_valid_days),
        )


@router.get("")
def search_patients(
    doctor: CallingDoctor,
    paging: Paging,
    database: AppDatabase,
    q: Annotated[Line | None, Query(description="Parts of a name, e-mail, phone or date of birth")] = None,
) -> Page[Profile]:
    """Only among the doctor's own patients."""
    with database.transaction() as db:
        rows = db.execute(
            f"""
            {_SELECT} WHERE id IN ({VISIBLE_PATIENTS}) AND (created_at, id) < (%(before)s, %(before_id)s)
            AND NOT EXISTS (SELECT FROM unnest(%(words)s::text[]) AS word
                            WHERE strpos(concat_ws(' ', search_name, email, phone, date_of_birth), word) = 0)
            ORDER BY created_at DESC, id DESC LIMIT %(limit)s
            """,
            {"viewer": doctor.id, "words": searchable(q or "").split(), **paging.parameters(UUID)},
        ).fetchall()
        audit(db, doctor, "search_patients", *(row.id for row in rows[: paging.limit]))
    return paging.page(rows, ("created_at", "id"), Profile.model_validate)


@router.get("/{patient_id}")
def get_profile(patient: VisiblePatient, database: AppDatabase) -> Profile:
    with database.transaction() as db:
        return _profile(db, patient)


@router.put("/{patient_id}")
def correct_profile(
    entry: PatientDetails, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Profile:
    with database.transaction() as db, unique_fields():
        db.execute(
            "UPDATE people SET name = %(name)s, search_name = %(search)s, date_of_birth = %(date_of_birth)s,"
            " email = %(email)s, phone = %(phone)s WHERE id = %(id)s",
            {**entry.model_dump(), "search": searchable(entry.name), "id": patient},
        )
        audit(db, doctor, "correct_profile", patient)
        return _profile(db, patient)


@router.post("/{patient_id}/reset", status_code=201)
def reset_patient_access(
    patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase, settings: AppSettings
) -> Invitation:
    """Ends their sign-ins and password, and gives a new token. Their devices go on sending."""
    with database.transaction() as db:
        clear_credentials(db, patient)
        audit(db, doctor, "reset_patient_access", patient)
        return invite(db, patient, doctor, settings.invitation_valid_days)


@router.post("/{patient_id}/erasure", status_code=204)
def erase_patient(patient_id: UUID, entry: Erasure, admin: CallingAdmin, database: AppDatabase) -> None:
    """Deletes the account and the whole record, for good. Only the audit log keeps the id."""
    with database.transaction() as db:
        (result,) = db.execute("SELECT erase_patient(%s) AS erased", (patient_id,)).fetchall()
        if not result.erased:
            raise Problem(404, "No patient has this id.")
        audit(db, admin, "erase_patient", patient_id, reason=entry.reason)


def _profile(db: Connection, patient_id: UUID) -> Profile:
    row: Any = db.execute(f"{_SELECT} WHERE id = %s", (patient_id,)).fetchone()
    if row is None:
        raise no_such_patient()
    return Profile.model_validate(row)
