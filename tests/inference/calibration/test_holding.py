"""Which readings of a patient wait for a doctor. All times count from the reading."""

from dataclasses import replace
from functools import cache

import pytest
from msgspec import structs

from tests.dsp import scenes
from vasomon.domain.rules import RULES, Limits
from vasomon.domain.rules.trust import is_cuffless
from vasomon.domain.signals import Site
from vasomon.settings import Settings
from vasomon_dsp.numerics.filters import band_pass
from vasomon_inference.assessment.assess import sensor_values
from vasomon_inference.assessment.context import Choices, Context
from vasomon_inference.calibration.holding import DeviceWindows, reasons_to_hold, watched_rules
from vasomon_inference.calibration.pairing import Reading, pair_reading

CHOICES = Choices.from_settings(Settings())
DEFAULTS = {name: rule.default for name, rule in RULES.items()}


def at(window, start_s):
    return structs.replace(window, start_s=start_s, end_s=start_s + 30)


@cache
def oximeter(percent, start_s=-15):
    return at(scenes.analysed(*scenes.record(spo2_percent=percent).channels[:3])[0], start_s)


@cache
def line(systolic, diastolic):
    channel = scenes.record(systolic_mmhg=systolic, diastolic_mmhg=diastolic).channels[-1]
    return at(scenes.analysed(channel)[0], -15)


def spo2(percent, time_s=0):
    return Reading(time_s, spo2_percent=percent)


def cuff(systolic, diastolic, site="right_brachial", time_s=0):
    return Reading(time_s, Site(site), None, systolic, diastolic)


def context_with(readings, windows, within_s=CHOICES.pairing_s):
    posed = [(window, None) for window in windows]
    return Context(CHOICES, calibrations=[c for r in readings for c in pair_reading(r, posed, within_s)])


def reasons(reading, *windows, limits=None, open_rules=(), interval_s=30, neighbours=(), context=None):
    context = context or context_with([*neighbours, reading], windows)
    device = DeviceWindows(interval_s, [(window, context) for window in windows])
    rules = watched_rules(reading, DEFAULTS | (limits or {}), open_rules)
    return reasons_to_hold(reading, rules, [device], neighbours)


@pytest.mark.parametrize(
    ("sensed", "typed", "held"),
    [
        (83, 93, True),
        (83, 87, True),
        (88, 95, True),
        (83, 80, False),
        (87, 88, False),
        (97, 88, False),
        (93, 99, False),
        (74, 84, True),
        (80, 83, False),
        (91, 99, True),
    ],
)
def test_an_oximeter_reading_is_held_if_it_is_less_alarming_than_the_sensor(sensed, typed, held):
    assert bool(reasons(spo2(typed), oximeter(sensed))) == held


@pytest.mark.parametrize(
    ("sensed", "typed", "held"),
    [
        ((70, 45), (110, 70), True),
        ((70, 45), (85, 55), True),
        ((230, 105), (200, 100), True),
        ((200, 100), (130, 80), True),
        ((200, 100), (70, 40), True),
        ((200, 100), (230, 105), False),
        ((120, 80), (70, 40), False),
    ],
)
def test_a_cuff_reading_is_held_in_both_directions(sensed, typed, held):
    assert bool(reasons(cuff(*typed), line(*sensed))) == held


def test_the_diastolic_pressure_counts_too():
    assert "Diastolic" in reasons(cuff(170, 90), line(170, 120))[0]


def test_the_low_mean_of_a_faulty_line_counts_too():
    channel = scenes.record(systolic_mmhg=70, diastolic_mmhg=40).channels[-1]
    (damped,) = scenes.analysed(replace(channel, samples=band_pass(channel.samples, scenes.FS, None, 1.2)))
    assert "Mean pressure" in reasons(cuff(120, 80), damped)[0]


def test_a_leg_or_another_quantity_contradicts_nothing():
    assert not reasons(cuff(120, 70, "left_ankle"), line(200, 100))
    assert not reasons(cuff(120, 70), oximeter(83))


def test_an_experimental_pressure_holds_no_reading():
    windows = [oximeter(97)]
    context = context_with([cuff(200, 100, "left_brachial", -200)], windows)
    assert any(m.value > 190 for m in sensor_values(windows[0], context, ["systolic"]))
    assert not reasons(cuff(130, 80, "left_brachial"), *windows, context=context)


def test_a_cuffless_pressure_holds_no_reading_even_with_the_patients_own_slope():
    def wearable(systolic, start_s):
        channels = scenes.ecg_and_ppg(systolic_mmhg=systolic, diastolic_mmhg=0.55 * systolic)
        return at(scenes.analysed(*channels)[0], start_s)

    history = {-3600 * (n + 1): systolic for n, systolic in enumerate((190, 150, 200, 160, 195, 170))}
    earlier = [
        cuff(systolic, 0.55 * systolic, "left_brachial", time_s) for time_s, systolic in history.items()
    ]
    window = wearable(195, -15)
    windows = [window, *(wearable(systolic, time_s) for time_s, systolic in history.items())]
    top, *_ = estimates = sensor_values(window, context_with(earlier[::-1], windows), ["systolic"])
    assert (top.value > 180, "own slope" in top.explanation) == (True, True)
    assert {(is_cuffless(m), m.evidence) for m in estimates} == {(True, "experimental")}
    for site in ("left_brachial", "right_brachial"):
        for systolic in (135, 197):
            reading = cuff(systolic, 100, site)
            context = context_with([*earlier[::-1], reading], windows)
            assert not reasons(reading, window, context=context)


def test_the_patients_own_limits_decide():
    assert not reasons(spo2(93), oximeter(87), limits={"low_spo2": Limits(True, 84, 80)})
    assert not reasons(spo2(93), oximeter(83), limits={"low_spo2": Limits(False, 90, 85)})
    assert reasons(spo2(98), oximeter(93), limits={"low_spo2": Limits(True, 95, 85)})


def test_a_value_within_the_hysteresis_counts_only_while_its_alert_is_open():
    assert not reasons(spo2(97), oximeter(91))
    assert "keeps an alert open" in reasons(spo2(97), oximeter(91), open_rules=["low_spo2"])[0]


def test_an_earlier_value_stands_while_it_is_current_or_its_alert_is_open():
    earlier = oximeter(83, -840)
    assert not reasons(spo2(93), earlier)
    assert reasons(spo2(93), earlier, interval_s=900)
    assert reasons(spo2(93), earlier, open_rules=["low_spo2"])
    assert not reasons(spo2(93), oximeter(83, -30 * 86400), open_rules=["low_spo2"])


def test_a_reading_that_agrees_with_a_sensor_that_has_recovered_is_not_held():
    assert not reasons(spo2(96), oximeter(83, -200), oximeter(96), open_rules=["low_spo2"])


def test_a_backdated_reading_is_held_if_its_calibration_lifts_the_present_value():
    (reason,) = reasons(spo2(99), oximeter(93), oximeter(87, 3600))
    assert "would change it to 9" in reason
    assert not reasons(spo2(93), oximeter(93), oximeter(87, 3600))


def test_a_mistake_that_is_entered_twice_does_not_vouch_for_itself():
    assert reasons(spo2(93), oximeter(83), neighbours=[spo2(93, -10)])
