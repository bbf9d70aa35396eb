"""What may resolve an alert for a cardiac arrest."""

from dataclasses import replace

import pytest
from msgspec import structs

from tests.notify.findings import vt, window
from tests.notify.model import Patient
from vasomon.domain.findings import ARREST_KINDS, Event


@pytest.fixture(params=ARREST_KINDS)
def arrested(request):
    return Patient().feed(window(Event(request.param, 5, 30), heart_rate=None))


def is_resolved(patient):
    return patient.alerts[0].is_over


def test_two_minutes_of_organised_beats_resolve_it(arrested):
    assert not is_resolved(arrested.feed(*[window()] * 3))
    assert is_resolved(arrested.feed(window()))


@pytest.mark.parametrize(
    "other",
    [
        vt((1, 29), heart_rate=120),
        vt((10, 13)),
        window(channels={"ecg": "fibrillation", "ppg": None}, heart_rate=110),
        *(window(Event(kind, 10, 16), heart_rate=63) for kind in ARREST_KINDS),
    ],
)
def test_a_rate_beside_a_dangerous_rhythm_neither_resolves_it_nor_lets_a_recovery_go_on(arrested, other):
    assert not is_resolved(arrested.feed(*[other] * 6, *[window(), window(), other] * 3))
    assert is_resolved(arrested.feed(*[window()] * 4))


def test_beats_in_one_lead_count_although_another_swings(arrested):
    found = window(channels={"ecg": "fibrillation"})
    from_ecg = structs.replace(found, measurements=[structs.replace(found.measurements[0], method="ecg")])
    assert is_resolved(arrested.feed(*[from_ecg] * 4))


def test_a_typed_in_rate_does_not_resolve_it(arrested):
    arrested.enter(window())
    assert not is_resolved(arrested)


def test_a_stuck_device_that_repeats_old_beats_does_not_resolve_it(arrested):
    stuck = replace(arrested.sender, repeats_samples=True)
    assert not is_resolved(arrested.feed(*[window()] * 6, sender=stuck))
