"""Reads and changes a patient's devices. Only the hash of a device's token is stored."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_one, fetch_optional
from vasomon.http.paging import Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import DEVICE_TOKEN_PREFIX, new_secret, secret_hash


@dataclass(frozen=True)
class DeviceRow:
    id: UUID
    patient_id: UUID
    sensor_model: str
    expected_interval_s: float
    created_at: datetime
    last_seen_at: datetime | None
    revoked_at: datetime | None


_COLUMNS = columns_of(DeviceRow)


def add_device(db: Connection, patient_id: UUID, sensor_model: str, expected_interval_s: float = 30) -> str:
    """Returns the new device's token."""
    token = new_secret(DEVICE_TOKEN_PREFIX)
    db.execute(
        "INSERT INTO devices (patient_id, token_hash, sensor_model, expected_interval_s)"
        " VALUES (%s, %s, %s, %s)",
        (patient_id, secret_hash(token), sensor_model, expected_interval_s),
    )
    return token


def load_by_token(db: Connection, token: str) -> DeviceRow:
    query = f"SELECT {_COLUMNS} FROM devices WHERE token_hash = %s"
    return fetch_one(db, DeviceRow, query, (secret_hash(token),))


def list_devices(db: Connection, patient_id: UUID, paging: Paging) -> list[DeviceRow]:
    query = f"""
        SELECT {_COLUMNS} FROM devices
        WHERE patient_id = %(patient)s AND (created_at, id) < (%(before)s, %(before_id)s)
        ORDER BY created_at DESC, id DESC LIMIT %(limit)s
    """
    parameters = {"patient": patient_id, **paging.parameters(UUID)}
    return fetch_all(db, DeviceRow, query, parameters)


def replace_token(db: Connection, patient_id: UUID, device_id: UUID, token: str) -> DeviceRow:
    return _update(db, patient_id, device_id, "token_hash = %s, revoked_at = NULL", secret_hash(token))


def revoke(db: Connection, patient_id: UUID, device_id: UUID) -> DeviceRow:
    return _update(db, patient_id, device_id, "revoked_at = coalesce(revoked_at, now())")


def reassign(db: Connection, patient_id: UUID, device_id: UUID, to_patient_id: UUID) -> DeviceRow:
    """Also stores who had the device until this moment, so that late recordings go to the right patient."""
    assignments = "patient_id = %s, last_seen_at = NULL, late_since = NULL"
    device = _update(db, patient_id, device_id, assignments, to_patient_id)
    db.execute("INSERT INTO past_assignments VALUES (%s, clock_timestamp(), %s)", (device_id, patient_id))
    return device


def _update(
    db: Connection, patient_id: UUID, device_id: UUID, assignments: str, *values: bytes | UUID
) -> DeviceRow:
    update = f"UPDATE devices SET {assignments} WHERE id = %s AND patient_id = %s RETURNING {_COLUMNS}"
    device = fetch_optional(db, DeviceRow, update, (*values, device_id, patient_id))
    if device is None:
        raise Problem(404, "This patient has no device with this id.")
    return device
