"""Reads and changes a patient's devices. Only the hash of a device's token is stored."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_one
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
    clock_offset_s: float | None
    refused_since: datetime | None
    refusal_cause: str | None


_DEVICES = f"""
    SELECT {columns_of(DeviceRow)} FROM devices
    LEFT JOIN (SELECT device_id AS id, offset_s AS clock_offset_s FROM device_clocks) clocks USING (id)
    LEFT JOIN (SELECT device_id AS id, since AS refused_since, cause AS refusal_cause FROM device_refusals)
        refusals USING (id)
"""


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
    return fetch_one(db, DeviceRow, f"{_DEVICES} WHERE token_hash = %s", (secret_hash(token),))


def list_devices(db: Connection, patient_id: UUID, paging: Paging) -> list[DeviceRow]:
    query = f"""
        {_DEVICES} WHERE patient_id = %(patient)s AND (created_at, id) < (%(before)s, %(before_id)s)
        ORDER BY created_at DESC, id DESC LIMIT %(limit)s
    """
    parameters = {"patient": patient_id, **paging.parameters(UUID)}
    return fetch_all(db, DeviceRow, query, parameters)


def replace_token(db: Connection, patient_id: UUID, device_id: UUID, token: str) -> DeviceRow:
    return _update(db, patient_id, device_id, "token_hash = %s, revoked_at = NULL", secret_hash(token))


def revoke(db: Connection, patient_id: UUID, device_id: UUID) -> DeviceRow:
    return _update(db, patient_id, device_id, "revoked_at = coalesce(revoked_at, now())")


def reassign(
    db: Connection, patient_id: UUID, device_id: UUID, to_patient_id: UUID, token: str | None
) -> DeviceRow:
    """Also stores who had the device until this moment, so that late recordings go to the right patient.

    With no `token`, the device keeps the one it has. A trigger deletes the device's row in `device_refusals`.
    """
    assignments = "patient_id = %s, last_seen_at = NULL, late_since = NULL"
    device = _update(db, patient_id, device_id, assignments, to_patient_id)
    if token:
        _update(db, to_patient_id, device_id, "token_hash = %s", secret_hash(token))
    db.execute(
        "INSERT INTO past_assignments (device_id, ended_at, patient_id, token_replaced)"
        " VALUES (%s, clock_timestamp(), %s, %s)",
        (device_id, patient_id, token is not None),
    )
    return device


def _update(
    db: Connection, patient_id: UUID, device_id: UUID, assignments: str, *values: bytes | UUID
) -> DeviceRow:
    update = f"UPDATE devices SET {assignments} WHERE id = %s AND patient_id = %s"
    if not db.execute(update, (*values, device_id, patient_id)).rowcount:
        raise Problem(404, "This patient has no device with this id.")
    return fetch_one(db, DeviceRow, f"{_DEVICES} WHERE id = %s", (device_id,))
