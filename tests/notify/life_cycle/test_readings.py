"""Cuff and oximeter readings raise and clear alerts at once, and can be taken back."""

import pytest

from tests.notify.findings import reading, window
from tests.notify.model import Patient
from vasomon.domain.findings import Evidence
from vasomon.domain.signals import Site

LOW = window(spo2=83)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"abi": 0.33}, ["low_abi urgent open"]),
        ({"abi": 0.7}, ["low_abi warning open"]),
        ({"abi": 0.9}, []),
        ({"abi": 1.5, "label": "poorly_compressible"}, ["high_abi warning open"]),
        ({"abi": 0.33, "evidence": Evidence.ESTIMATED}, []),
        ({"abi": 0.33, "abi_change": -0.5}, ["abi_worsening urgent open"]),
        ({"abi": 0.33, "abi_change": 0.0}, ["low_abi urgent open"]),
    ],
)
def test_an_abi_alerts_by_its_level_and_once_if_it_has_also_fallen(values, expected):
    patient = Patient()
    patient.enter(reading(site=Site.LEFT_ANKLE, **values))
    assert patient.told == expected


@pytest.mark.parametrize(
    ("systolic", "diastolic", "expected"),
    [
        (178, 128, ["high_diastolic_pressure warning open"]),
        (190, 135, ["high_diastolic_pressure urgent open", "high_pressure warning open"]),
        (225, 120, ["high_pressure urgent open"]),
        (160, 109, []),
    ],
)
def test_a_diastolic_pressure_alerts_unless_a_worse_systolic_one_does(systolic, diastolic, expected):
    patient = Patient()
    patient.enter(reading(systolic=systolic, diastolic=diastolic))
    assert patient.told == expected


def test_a_reading_that_waits_for_confirmation_can_raise_an_alert_but_clears_none():
    patient = Patient().feed(LOW, LOW)
    patient.enter(reading(spo2=93, systolic=70), is_held=True)
    assert patient.told == ["low_spo2 urgent open", "low_pressure urgent open"]


def test_withdrawing_a_reading_reopens_what_it_cleared_and_tells_the_doctor():
    patient = Patient().feed(LOW, LOW).acknowledge()
    entered = patient.enter(reading(spo2=97))
    assert patient.told == ["low_spo2 urgent resolved"]
    patient.withdraw(entered)
    assert (patient.told, len(patient.messages), bool(patient.alert.escalate_at)) == (
        ["low_spo2 urgent open"],
        2,
        True,
    )


def test_it_stays_resolved_if_the_sensor_has_shown_a_recovery_since():
    patient = Patient().feed(LOW, LOW).acknowledge()
    entered = patient.enter(reading(spo2=97))
    patient.feed(*[window(spo2=97)] * 6).withdraw(entered)
    assert (patient.told, patient.occasions) == (["low_spo2 urgent resolved"], ["opened"])


def test_it_joins_the_alert_that_followed_it():
    patient = Patient().feed(LOW, LOW)
    entered = patient.enter(reading(spo2=97))
    assert len(patient.feed(LOW, LOW).alerts) == 2
    patient.withdraw(entered)
    assert patient.told == ["low_spo2 urgent open"]


@pytest.mark.parametrize("windows_between", [0, 2])
def test_a_withdrawn_mistake_does_not_hide_a_true_fall(windows_between):
    patient = Patient().feed(window(spo2=88), window(spo2=88))
    mistake = patient.enter(reading(spo2=68))
    patient.acknowledge().feed(*[window(spo2=88)] * windows_between).withdraw(mistake)
    alert = patient.feed(window(spo2=76)).alert
    assert (alert.state, alert.episode.worst.summary) == ("open", "Low oxygen saturation: 76 %")


def test_nor_does_an_abi_that_was_all_the_alert_had():
    patient = Patient()
    mistake = patient.enter(reading(abi=0.38, site=Site.LEFT_ANKLE))
    patient.acknowledge().withdraw(mistake)
    assert patient.told == ["low_abi urgent acknowledged"]
    patient.enter(reading(abi=0.36, site=Site.LEFT_ANKLE))
    assert patient.told == ["low_abi urgent open"]
