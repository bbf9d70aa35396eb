"""Two devices, or two arms, that disagree."""

from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest

from tests.notify.findings import reading, window
from tests.notify.model import Patient
from vasomon.domain.signals import Site

SECOND_DEVICE = uuid4()


def feed_both(patient, bad, other, count, *, other_first=False, offset_s=0):
    second, shift = replace(patient.sender, device_id=SECOND_DEVICE), timedelta(seconds=offset_s)
    for number in range(patient.count, patient.count + count):
        own, beside = patient.make(bad, number), patient.make(other, number, sender=second)
        beside = replace(beside, started_at=beside.started_at + shift, ended_at=beside.ended_at + shift)
        for one in (beside, own) if other_first else (own, beside):
            patient.arrive(one)
    patient.count += count


@pytest.fixture
def patient():
    return Patient()


@pytest.mark.parametrize("other_first", [False, True])
@pytest.mark.parametrize("offset_s", [0, 11])
@pytest.mark.parametrize(
    ("code", "bad", "other", "expected"),
    [
        ("spo2", 75, 97, "low_spo2 urgent"),
        ("spo2", 75, 91, "low_spo2 urgent"),
        ("spo2", 75, 87, "low_spo2 urgent"),
        ("systolic", 200, 120, "high_pressure warning"),
    ],
)
def test_a_second_device_does_not_hide_the_first(patient, code, bad, other, expected, offset_s, other_first):
    order = {"other_first": other_first, "offset_s": offset_s}
    feed_both(patient, window(**{code: bad}), window(**{code: other}), 11, **order)
    assert (patient.told, len(patient.stored)) == ([f"{expected} open"], 1)
    patient.acknowledge().messages.clear()
    feed_both(patient, window(**{code: bad}), window(**{code: other}), 10, **order)
    assert patient.messages == []


def test_the_second_device_clears_the_alert_once_the_first_has_stopped(patient):
    feed_both(patient, window(spo2=75), window(spo2=97), 3)
    feed_both(patient, window(), window(spo2=97), 6)
    assert patient.told == ["low_spo2 urgent resolved"]


def test_a_lower_pressure_clears_only_at_the_same_arm(patient):
    for site, systolic in [(Site.LEFT_BRACHIAL, 230), (Site.RIGHT_BRACHIAL, 160)] * 2:
        patient.enter(reading(systolic=systolic, site=site))
    assert (patient.told, patient.occasions) == (["high_pressure urgent open"], ["opened"])
    patient.enter(reading(systolic=160, site=Site.LEFT_BRACHIAL))
    assert patient.told == ["high_pressure urgent resolved"]
