"""A patient's summary as the API returns it."""

from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.domain.rules import Severity
from vasomon_gateway.alerts.schemas import Alert
from vasomon_gateway.measurements.schemas import Measurement
from vasomon_gateway.patients.schemas import Patient
from vasomon_gateway.recordings.windows.schemas import Window


class LatestValue(Measurement):
    stale_at: datetime = Field(description="From this time on, show the value as out of date")


class SendingDevice(BaseModel):
    id: UUID
    last_seen_at: datetime | None
    expected_interval_s: float


class Overview(Patient):
    urgency: Severity | None = Field(description="The severity of the first of `alerts`")
    alerts: list[Alert] = Field(
        description="The alerts that are unresolved or still waiting for a doctor, the most urgent first"
    )
    latest: list[LatestValue] = Field(
        description="The newest value of each code, site and method. For each code, show the first one"
    )
    last_seen_at: datetime | None = Field(description="When a device of the patient last sent a recording")
    expected_interval_s: float | None = Field(
        description="The longest among the patient's devices. Null for a patient with no device"
    )
    devices: list[SendingDevice] = Field(description="Judge whether each is overdue by its own interval")
    held_readings: int = Field(description="How many readings wait for a doctor's confirmation")


class Summary(Overview):
    window: Window | None = Field(
        description="The newest window, with advice on the signal and the reasons for withheld values"
    )
