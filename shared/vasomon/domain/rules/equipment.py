"""Technical rules that a timer checks, because they are about recordings and readings that do not come."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple
from uuid import UUID

from vasomon.domain.rules.rule import AlertKind, Limits, Rule
from vasomon.domain.signals import WINDOW_S

_DAY = timedelta(days=1)
# No first recording can be expected sooner than it takes to make one.
_TIME_TO_RECORD = timedelta(seconds=WINDOW_S)
# A doctor who replaces a device may revoke the old one before registering the new one.
_TIME_TO_REPLACE = timedelta(minutes=5)


class EquipmentPart(Enum):
    """The parts are loaded apart, because calibrations cost more to load and change more slowly."""

    DEVICES = auto()
    CALIBRATIONS = auto()


class DeviceStatus(NamedTuple):
    """`last_seen_at` is None until the device has had a recording accepted for this patient."""

    patient_id: UUID
    device_id: UUID
    expected_interval_s: float
    assigned_at: datetime
    last_seen_at: datetime | None
    late_since: datetime | None
    refused_since: datetime | None
    refusal_cause: str | None


class LostDevice(NamedTuple):
    """The patient has no device left. The last one was revoked, or else given to another patient."""

    patient_id: UUID
    lost_at: datetime
    revoked: bool


class ExpiredCalibration(NamedTuple):
    patient_id: UUID
    subject: str
    expired_at: datetime
    last_used_at: datetime | None


@dataclass(frozen=True)
class Equipment:
    """What may be wrong with one patient's equipment. A device that plainly works can be left out."""

    devices: Sequence[DeviceStatus] = ()
    lost_devices: Sequence[LostDevice] = ()
    expired_calibrations: Sequence[ExpiredCalibration] = ()
    # Since when ingest has been able to receive recordings. None while it is down.
    receiving_since: datetime | None = None


class Fault(NamedTuple):
    """Any fault keeps an existing alert unresolved. Only one with `may_open` opens a new alert."""

    subject: str
    since: datetime
    summary: str
    may_open: bool = True


@dataclass(frozen=True, kw_only=True)
class EquipmentRule(Rule, ABC):
    kind: AlertKind = AlertKind.TECHNICAL
    part: EquipmentPart = EquipmentPart.DEVICES

    @abstractmethod
    def check(self, equipment: Equipment, limits: Limits, now: datetime) -> Iterator[Fault]: ...


class SilentDeviceRule(EquipmentRule):
    def check(self, equipment: Equipment, limits: Limits, now: datetime) -> Iterator[Fault]:
        limit, receiving_since = timedelta(seconds=limits.limit or 0), equipment.receiving_since
        for device in equipment.devices:
            patience = timedelta(seconds=device.expected_interval_s) + limit
            if device.last_seen_at is None:
                patience = max(patience, _TIME_TO_RECORD)
            since = device.last_seen_at or device.assigned_at
            is_refused = device.refused_since is not None and now - device.refused_since > limit
            if is_refused or now - since > patience:
                # After an outage of ingest, each device gets its full time again.
                had_its_time = receiving_since is not None and now - receiving_since > patience
                yield Fault(str(device.device_id), since, self._summary(device), is_refused or had_its_time)

    def _summary(self, device: DeviceStatus) -> str:
        if device.refusal_cause:
            return f"The device's recordings are refused. {device.refusal_cause}"
        return self.title if device.last_seen_at else "The device has sent nothing for this patient"


class LateDeviceRule(EquipmentRule):
    def check(self, equipment: Equipment, limits: Limits, now: datetime) -> Iterator[Fault]:
        for device in equipment.devices:
            since, until = device.late_since, device.last_seen_at
            if since and until and until - since > timedelta(seconds=limits.limit or 0):
                yield Fault(str(device.device_id), since, self.title)


class NoDeviceRule(EquipmentRule):
    def check(self, equipment: Equipment, limits: Limits, now: datetime) -> Iterator[Fault]:
        for lost in equipment.lost_devices:
            cause = "was revoked" if lost.revoked else "was given to another patient"
            wait = _TIME_TO_REPLACE if lost.revoked else timedelta.min
            summary = f"{self.title}: the patient's last one {cause}"
            yield Fault("", lost.lost_at, summary, wait < now - lost.lost_at < _DAY)


class ExpiredCalibrationRule(EquipmentRule):
    def check(self, equipment: Equipment, limits: Limits, now: datetime) -> Iterator[Fault]:
        for expired in equipment.expired_calibrations:
            in_use = expired.last_used_at is not None and now - expired.last_used_at < _DAY
            summary = f"{self.title}: {expired.subject.replace('_', ' ')}"
            yield Fault(expired.subject, expired.expired_at, summary, in_use)


RULES = (
    SilentDeviceRule(
        name="device_silent",
        title="Device silent",
        for_patient="No recordings are coming from your device, so you are not being monitored."
        " Check its battery, its connection and its clock.",
        default=Limits(limit=300),
        unit="s overdue",
        bounds=(1, 7 * 86400),
    ),
    LateDeviceRule(
        name="device_late",
        title="Device sends only late data",
        for_patient="Your device's data arrives late, so warnings come late too."
        " Check its clock and connection.",
        default=Limits(limit=1800),
        unit="s",
        bounds=(1, 7 * 86400),
    ),
    NoDeviceRule(
        name="no_device",
        title="No device",
        for_patient="You have no device, so you are not being monitored. Ask your doctor if you should be.",
    ),
    ExpiredCalibrationRule(
        name="calibration_expired",
        title="Calibration expired",
        for_patient="Your sensor needs a new cuff or oximeter reading.",
        part=EquipmentPart.CALIBRATIONS,
    ),
)
