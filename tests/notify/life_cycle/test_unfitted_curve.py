"""An SpO2 from the default curve can raise an alert, but nothing that it reads shows a recovery."""

import random
from dataclasses import replace

import pytest
from msgspec import structs

from tests.notify.findings import reading, unfitted, window
from tests.notify.life_cycle.test_properties import (
    INTERVALS_S,
    act_at_random,
    disordered,
    episodes_by_definition,
    random_windows,
)
from tests.notify.life_cycle.test_two_sources import SECOND_DEVICE, feed_both
from tests.notify.model import Patient
from vasomon.domain.findings import Code, Findings
from vasomon.domain.rules.window_rule import patients_value

LOW, NORMAL = unfitted(83), unfitted(97)


def eased():
    return Patient().feed(LOW, LOW).acknowledge().feed(*[NORMAL] * 10)


def test_it_raises_an_alert_that_says_it_understates_a_fall():
    patient = Patient().feed(unfitted(89), unfitted(89))
    assert patient.told == ["low_spo2 warning open"]
    assert "89 %. The sensor's SpO2 curve is not fitted and understates a fall" in (
        patient.alert.episode.worst.summary
    )


def test_it_neither_clears_nor_lowers_the_alert_and_the_history_says_what_would():
    patient = Patient().feed(LOW, LOW, *[unfitted(88)] * 6, *[NORMAL] * 20)
    assert patient.told == ["low_spo2 urgent open"]
    assert patient.alert.escalate_at
    assert sum("oximeter reading" in line for line in patient.history[patient.alert.id]) == 1


def test_a_fitted_curve_ends_the_alert():
    assert eased().feed(*[window(spo2=97)] * 4).told == ["low_spo2 urgent resolved"]


def test_one_oximeter_reading_ends_the_alerts_of_all_falls_until_it_is_withdrawn():
    patient = eased().feed(LOW, LOW, *[NORMAL] * 5)
    entered = patient.enter(reading(spo2=97))
    assert patient.told == ["low_spo2 urgent resolved"] * 2
    patient.feed(*[NORMAL] * 5).withdraw(entered)
    assert patient.told == ["low_spo2 urgent acknowledged", "low_spo2 urgent open"]
    assert patient.occasions.count("worsened") == 0


@pytest.mark.parametrize(("percent", "severity"), [(83, "urgent"), (89, "warning")])
def test_a_new_fall_is_sent_while_the_earlier_alert_is_still_acknowledged(percent, severity):
    patient = eased().feed(unfitted(percent), unfitted(percent))
    assert patient.told == ["low_spo2 urgent acknowledged", f"low_spo2 {severity} open"]
    assert patient.occasions == ["opened", "opened"]


def test_single_low_windows_among_normal_ones_raise_nothing_and_page_nobody_again():
    artefacts = [unfitted(70), *[NORMAL] * 19] * 8
    assert Patient().feed(*artefacts).told == []
    patient = eased().feed(*artefacts)
    assert (patient.told, patient.occasions) == (["low_spo2 urgent acknowledged"], ["opened"])


def test_it_does_not_contradict_an_oximeter_reading():
    patient = Patient()
    patient.enter(reading(spo2=87))
    patient.feed(*[NORMAL] * 20).enter(reading(spo2=87))
    assert (patient.told, patient.occasions) == (["low_spo2 warning open"], ["opened"])


def test_it_does_not_restart_the_wait_of_a_device_that_gives_a_value_now_and_then():
    patient = Patient()
    for found, count in [(window(spo2=75), 1), (window(), 9), (window(spo2=75), 1)]:
        feed_both(patient, found, NORMAL, count, offset_s=11)
    assert patient.told == ["low_spo2 urgent open"]


@pytest.mark.parametrize("other_first", [False, True])
def test_it_does_not_keep_a_fitted_device_from_showing_the_recovery(other_first):
    patient = Patient().feed(LOW, LOW)
    feed_both(patient, NORMAL, window(spo2=97), 8, offset_s=11, other_first=other_first)
    assert patient.told == ["low_spo2 urgent resolved"]


def test_it_does_not_clear_the_alert_of_a_device_that_has_stopped():
    patient = Patient().feed(window(spo2=75), window(spo2=75))
    patient.feed(*[NORMAL] * 100, sender=replace(patient.sender, device_id=SECOND_DEVICE))
    assert patient.told == ["low_spo2 urgent open"]


def test_it_is_not_preferred_to_a_fitted_curve_for_being_higher():
    (fitted,) = reading(spo2=85, evidence="estimated").measurements
    assert patients_value([*NORMAL.measurements, fitted], Code.SPO2) is fitted


def calibrated(findings, age_s):
    return Findings([structs.replace(m, calibration_age_s=age_s) for m in findings.measurements], [], [])


@pytest.mark.parametrize(
    ("later", "state"),
    [
        (unfitted(97, heart_rate=115), "open"),
        (calibrated(unfitted(97, heart_rate=115), 600), "open"),
        (calibrated(unfitted(97, heart_rate=115), 60), "resolved"),
        (window(spo2=97, heart_rate=115), "resolved"),
        (unfitted(97, heart_rate=70), "resolved"),
    ],
    ids=["unfitted", "old reading", "fresh reading", "fitted", "clear whatever the SpO2"],
)
def test_it_takes_no_points_off_news2(later, state):
    patient = Patient().feed(*[unfitted(91, heart_rate=115)] * 10, *[later] * 6)
    assert patient.told == [f"news2 warning {state}"]


KINDS = [NORMAL, NORMAL, NORMAL, LOW, LOW, unfitted(88), unfitted(91), window(spo2=97), window(spo2=82)]


@pytest.mark.parametrize("seed", range(40))
def test_the_order_of_arrival_does_not_change_the_episodes(seed):
    """A low reading is left out, because it disagrees with the sensor as a second device would."""
    rng = random.Random(seed)
    interval_s, low_reading = rng.choice(INTERVALS_S), reading(spo2=84)
    windows = [w for w in random_windows(rng, Patient(interval_s), KINDS) if w.findings != low_reading]
    for order in (windows, disordered(rng, windows), disordered(rng, windows)):
        patient = Patient(interval_s)
        patient.now = windows[-1].ended_at
        for one in order:
            patient.arrive(one)
            act_at_random(rng, patient, 0.2)
        assert [(a.rule, a.episode) for a in patient.alerts] == episodes_by_definition(patient, windows)
