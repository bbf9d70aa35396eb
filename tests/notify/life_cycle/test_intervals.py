"""Devices that send only now and then."""

import pytest

from tests.notify.findings import window
from tests.notify.model import Patient

HIGH, FAST_BREATHING, FLAT, LOW = (
    window(systolic=205),
    window(respiratory_rate=30),
    window(heart_rate=None),
    window(spo2=75),
)


@pytest.mark.parametrize(
    ("interval_s", "registered_s", "breach", "count", "expected"),
    [
        (900, 900, HIGH, 2, "high_pressure warning"),
        (900, 900, FAST_BREATHING, 2, "fast_breathing warning"),
        (900, 900, FLAT, 2, "signal_unusable warning"),
        (900, 900, LOW, 1, "low_spo2 urgent"),
        (7200, 7200, LOW, 1, "low_spo2 urgent"),
        (86400, 86400, HIGH, 1, "high_pressure warning"),
        (60, 60, LOW, 2, "low_spo2 urgent"),
        (60, 60, HIGH, 5, "high_pressure warning"),
        (900, 30, HIGH, 3, "high_pressure warning"),
        (7200, 30, LOW, 2, "low_spo2 urgent"),
    ],
)
def test_persistence_follows_the_interval(interval_s, registered_s, breach, count, expected):
    patient = Patient(interval_s, registered_s).feed(*[breach] * (count - 1))
    assert patient.told == []
    assert patient.feed(breach).told == [f"{expected} open"]
    assert patient.feed(breach, breach, breach).told == [f"{expected} open"]


@pytest.mark.parametrize(("interval_s", "count"), [(30, 4), (60, 2), (900, 2), (7200, 1)])
def test_so_does_recovery(interval_s, count):
    patient = Patient(interval_s).feed(LOW, LOW, *[window(spo2=97)] * (count - 1))
    assert patient.told == ["low_spo2 urgent open"]
    assert patient.feed(window(spo2=97)).told == ["low_spo2 urgent resolved"]
