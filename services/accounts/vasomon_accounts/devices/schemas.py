"""The requests and responses of the device routes."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from vasomon.http.fields import Entry, Line, Row


class NewDevice(Entry):
    sensor_model: Line = Field(
        description="Selects the SpO2 calibration curve; spell it as the operator did when adding the curve"
    )
    expected_interval_s: float = Field(30, ge=5, le=86400)


class Device(Row):
    id: UUID
    patient_id: UUID
    sensor_model: str
    expected_interval_s: float
    created_at: datetime
    last_seen_at: datetime | None = Field(description="When the device last sent a recording")
    revoked_at: datetime | None
    clock_offset_s: float | None = Field(
        description="The device's time minus the server's, so negative for a slow clock. Recordings are"
        " corrected by it. Null while it is unknown"
    )
    refused_since: datetime | None = Field(description="Every recording since this time has been refused")
    refusal_cause: str | None = Field(description="Why the last of those was refused, as a plain sentence")


class DeviceWithToken(Device):
    token: str = Field(description="Shown only in this response")


class ReassignedDevice(Device):
    token: str | None = Field(description="Shown only in this response. Null if the device keeps its token")


class NextPatient(Entry):
    to_patient_id: UUID
    keep_token: bool = Field(
        False, description="With its old token, a device whose clock is slow can send to the previous patient"
    )
