"""The rules that a timer checks, on made-up states of a patient's devices."""

from uuid import uuid4

import pytest

from tests.notify.model import Patient, at
from vasomon.domain.rules.equipment import DeviceStatus, Equipment, EquipmentPart, LostDevice
from vasomon_notify.life_cycle import EquipmentChecked

NEW = DeviceStatus(uuid4(), uuid4(), 30, at(0), None, None, None, None)


def check(patient, time_s, *devices, lost=()):
    patient.now = at(time_s)
    patient.apply(
        EquipmentChecked(EquipmentPart.DEVICES, Equipment(devices, lost, receiving_since=at(-9999)))
    )
    return [alert.episode.worst.summary for alert in patient.alerts if not alert.is_over]


def test_a_device_that_never_sends_is_given_its_time_and_its_alert_follows_the_cause():
    patient, refused = Patient(), NEW._replace(refused_since=at(335), refusal_cause="Its clock is ahead.")
    assert check(patient, 329, NEW) == []
    assert check(patient, 331, NEW) == ["The device has sent nothing for this patient"]
    assert check(patient, 340, refused) == ["The device's recordings are refused. Its clock is ahead."]
    assert (check(patient, 350), patient.occasions) == ([], ["opened"])


def test_a_daily_device_that_is_refused_does_not_get_a_day():
    refused = NEW._replace(
        expected_interval_s=86400, last_seen_at=at(0), refused_since=at(100), refusal_cause="X."
    )
    assert [len(check(Patient(), time_s, refused)) for time_s in (399, 401)] == [0, 1]


@pytest.mark.parametrize(
    ("revoked", "time_s", "count"), [(False, 0, 1), (True, 60, 0), (True, 301, 1), (True, 90000, 0)]
)
def test_a_patient_who_has_lately_lost_their_last_device_is_known_to_be_unwatched(revoked, time_s, count):
    assert len(check(Patient(), time_s, lost=[LostDevice(uuid4(), at(0), revoked)])) == count
