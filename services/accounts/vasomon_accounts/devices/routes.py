"""Doctors register, revoke and reassign their patients' devices."""

from dataclasses import asdict
from uuid import UUID

from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, TreatedPatient, VisiblePatient, require
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.tokens import DEVICE_TOKEN_PREFIX, new_secret
from vasomon_accounts.devices import queries
from vasomon_accounts.devices.schemas import Device, DeviceWithToken, NewDevice, NextPatient, ReassignedDevice

router = APIRouter(prefix="/v1/accounts/patients/{patient_id}/devices", tags=["devices"])


@router.post("", status_code=201)
def register_device(
    entry: NewDevice, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> DeviceWithToken:
    with database.transaction() as db:
        token = queries.add_device(db, patient, entry.sensor_model, entry.expected_interval_s)
        device = queries.load_by_token(db, token)
        audit(db, doctor, "register_device", patient, subject_id=device.id)
    return DeviceWithToken(**asdict(device), token=token)


@router.get("")
def list_devices(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Device]:
    with database.transaction() as db:
        rows = queries.list_devices(db, patient, paging)
    return paging.page(rows, lambda row: (row.created_at, row.id), Device.model_validate)


@router.post("/{device_id}/token", status_code=201)
def rotate_device_token(
    device_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> DeviceWithToken:
    """The old token stops working at once. A revoked device works again with the new one."""
    token = new_secret(DEVICE_TOKEN_PREFIX)
    with database.transaction() as db:
        device = queries.replace_token(db, patient, device_id, token)
        audit(db, doctor, "rotate_device_token", patient, subject_id=device_id)
    return DeviceWithToken(**asdict(device), token=token)


@router.delete("/{device_id}")
def revoke_device(
    device_id: UUID, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Device:
    with database.transaction() as db:
        device = queries.revoke(db, patient, device_id)
        audit(db, doctor, "revoke_device", patient, subject_id=device_id)
    return Device.model_validate(device)


@router.post("/{device_id}/reassignment")
def reassign_device(
    device_id: UUID, entry: NextPatient, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> ReassignedDevice:
    """The device gets a new token, and the old one stops working at once, unless `keep_token` is set."""
    token = None if entry.keep_token else new_secret(DEVICE_TOKEN_PREFIX)
    with database.transaction() as db:
        require(db, doctor, entry.to_patient_id, Relation.CARE_TEAM)
        device = queries.reassign(db, patient, device_id, entry.to_patient_id, token)
        audit(db, doctor, "reassign_device", patient, entry.to_patient_id, subject_id=device_id)
    return ReassignedDevice(**asdict(device), token=token)
