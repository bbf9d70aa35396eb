"""A patient's devices."""

from datetime import datetime
from typing import Any
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, TreatedPatient, VisiblePatient, require
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.fields import Entry, Line, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import DEVICE_TOKEN_PREFIX, new_secret, secret_hash
from vasomon_accounts.personal_details.queries import add_device

router = APIRouter(prefix="/v1/accounts/patients/{patient_id}/devices", tags=["devices"])


class NewDevice(Entry):
    sensor_model: Line = Field(description="Selects the SpO2 curve; spell it as the operator did")
    expected_interval_s: float = Field(30, ge=5, le=86400)


class Device(Row):
    id: UUID
    patient_id: UUID
    sensor_model: str
    expected_interval_s: float
    created_at: datetime
    last_seen_at: datetime | None = Field(description="When it last sent a recording")
    revoked_at: datetime | None


class DeviceWithToken(Device):
    token: str = Field(description="Shown once")


class NextPatient(Entry):
    to_patient_id: UUID


@router.post("", status_code=201)
def register_device(
    entry: NewDevice, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> DeviceWithToken:
    with database.transaction() as db:
        token = add_device(db, patient, entry.sensor_model, entry.expected_interval_s)
        (row,) = db.execute("SELECT * FROM devices WHERE token_hash = %s", (secret_hash(token),)).fetchall()
        audit(db, doctor, "register_device", patient, subject_id=row.id)
    return DeviceWithToken(**row._asdict(), token=token)


@router.get("")
def list_devices(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Device]:
    with database.transaction() as db:
        rows = db.execute(
            "SELECT * FROM devices WHERE patient_id = %(patient)s"
            " AND (created_at, id) < (%(before)s, %(before_id)s)"
            " ORDER BY created_at DESC, id DESC LIMIT %(limit)s",
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("created_at", "id"), Device.model_validate)


@router.post("/{device_id}/token", status_code=201)
def rotate_device_token(
    device_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> DeviceWithToken:
    """The old token stops working at once. A revoked device works again with the new one."""
    token = new_secret(DEVICE_TOKEN_PREFIX)
    with database.transaction() as db:
        row = _change(db, patient, device_id, "token_hash = %s, revoked_at = NULL", secret_hash(token))
        audit(db, doctor, "rotate_device_token", patient, subject_id=device_id)
    return DeviceWithToken(**row._asdict(), token=token)


@router.delete("/{device_id}")
def revoke_device(
    device_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Device:
    with database.transaction() as db:
        row = _change(db, patient, device_id, "revoked_at = coalesce(revoked_at, now())")
        audit(db, doctor, "revoke_device", patient, subject_id=device_id)
    return Device.model_validate(row)


@router.post("/{device_id}/reassignment")
def reassign_device(
    device_id: UUID, entry: NextPatient, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Device:
    """The token stays. What was recorded until now is the old patient's, even if it is sent later."""
    with database.transaction() as db:
        require(db, doctor, entry.to_patient_id, Relation.CARE_TEAM)
        row = _change(
            db,
            patient,
            device_id,
            "patient_id = %s, last_seen_at = NULL, late_since = NULL",
            entry.to_patient_id,
        )
        db.execute("INSERT INTO past_assignments VALUES (%s, clock_timestamp(), %s)", (device_id, patient))
        audit(db, doctor, "reassign_device", patient, entry.to_patient_id, subject_id=device_id)
    return Device.model_validate(row)


def _change(db: Connection, patient_id: UUID, device_id: UUID, assignments: str, *values: object) -> Any:
    update = f"UPDATE devices SET {assignments} WHERE id = %s AND patient_id = %s RETURNING *"
    row = db.execute(update, (*values, device_id, patient_id)).fetchone()
    if row is None:
        raise Problem(404, "This patient has no device with this id.")
    return row
