"""Simulated signals and readings through the functions that the worker and `vasomon analyze` share."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.dsp import scenes
from vasomon.domain.findings import Evidence
from vasomon.domain.signals import Posture, Site
from vasomon.settings import Settings
from vasomon_cli.analyze.assessment import assess_file
from vasomon_dsp.numerics.filters import band_pass
from vasomon_inference.assessment.assess import assess_reading, assess_window
from vasomon_inference.assessment.context import DAY_S, Choices, Context
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.pad.abi.index import abi_grade
from vasomon_inference.spo2.curve import fit_curve

CHOICES = Choices.from_settings(Settings())
LYING, SITTING = Posture.LYING, Posture.SITTING


def cuff(site, systolic, diastolic=70, time_s=0, posture=LYING):
    return Reading(time_s, Site(site), posture, systolic, diastolic)


@cache
def windows(**physiology):
    channels = scenes.record(90, **physiology).channels
    return scenes.analysed(*(channel for channel in channels if channel.kind != "pressure"))


def assess(features, *readings, posture=LYING, choices=CHOICES):
    return list(assess_file(features, sorted(readings, key=lambda r: r.time_s), posture, choices))


def value(found, code, site=None):
    matches = [
        m for m in found.measurements if (m.code, m.site) == (code, site) and m.method != "type2_fuzzy"
    ]
    assert len(matches) <= 1
    return matches[0] if matches else None


def reasons(found, code):
    return " ".join(withheld.reason for withheld in found.withheld if withheld.code == code)


def of_ankle(*readings):
    return assess_reading(readings[-1], sorted(readings, key=lambda r: r.time_s), CHOICES)


def test_without_readings_pressure_and_abi_are_withheld_by_site_and_spo2_is_marked_as_default():
    found = assess(windows())[0]
    assert "left ankle has no cuff calibration" in reasons(found, "systolic")
    assert "left ankle has no cuff calibration" in reasons(found, "abi")
    spo2 = value(found, "spo2", "left_finger")
    assert (spo2.value, spo2.method, spo2.evidence) == (
        pytest.approx(97, abs=1),
        "default_curve",
        "estimated",
    )


def test_every_estimate_has_an_interval_around_it_and_a_version():
    readings = cuff("left_brachial", 130), cuff("left_ankle", 100), Reading(5, spo2_percent=95)
    values = [m for found in assess(windows(), *readings) for m in found.measurements]
    modelled = {"spo2", "systolic", "diastolic", "mean_pressure", "abi", "abi_anfis", "pad_joint_probability"}
    estimates = [m for m in values if m.code in modelled and m.evidence != Evidence.MEASURED]
    assert {m.code for m in estimates} == modelled
    assert "type2_fuzzy" in {m.method for m in estimates}
    for m in estimates:
        assert m.model_version, m
        assert m.interval[0] <= m.value <= m.interval[1], m


def test_a_cuff_calibrates_its_own_limb_from_its_time_and_the_echo_is_experimental():
    first, _, last = assess(windows(), cuff("left_ankle", 96, 60, 40), cuff("right_brachial", 128, 80, 40))
    assert value(first, "systolic", "left_ankle") is None
    assert value(last, "systolic", "right_ankle") is value(last, "systolic", "left_finger") is None
    systolic, abi = value(last, "systolic", "left_ankle"), value(last, "abi", "left_ankle")
    assert (systolic.value, systolic.evidence, systolic.label) == (
        pytest.approx(96, abs=3),
        "experimental",
        None,
    )
    assert (abi.value, abi.evidence, abi.calibration_age_s) == (
        pytest.approx(0.75, abs=0.03),
        "experimental",
        20,
    )


def test_no_experimental_value_enters_a_score():
    short = replace(CHOICES, abi_within_s=10)
    last = assess(windows(), cuff("left_brachial", 210, 120), cuff("left_ankle", 80, 50, 20), choices=short)[
        -1
    ]
    assert value(last, "abi", "left_ankle").evidence == "experimental"
    assert value(last, "pvd_status", "left_ankle") is None
    status = value(last, "health_status")
    assert status.label == value(assess(windows())[-1], "health_status").label
    assert len(status.missing) == 2


def test_a_recent_cuff_enters_both_scores_with_its_age():
    last = assess(windows(), cuff("left_brachial", 200, 120), cuff("left_ankle", 100, 50))[-1]
    health, leg = value(last, "health_status"), value(last, "pvd_status", "left_ankle")
    assert (health.missing, health.calibration_age_s) == ((), 60)
    assert health.value > value(assess(windows())[-1], "health_status").value
    assert (leg.label, leg.calibration_age_s) == ("moderate", 60)
    assert "ABI" in leg.explanation


def test_a_calibration_expires():
    last = assess(windows(), cuff("left_brachial", 130), choices=replace(CHOICES, valid_s=45))[-1]
    assert value(last, "systolic", "left_finger") is None
    assert "left finger has no cuff calibration from the last 45 seconds" in reasons(last, "systolic")


def test_a_reading_passes_over_a_bad_window_for_the_nearest_good_one():
    ecg, ppg = scenes.ecg_and_ppg(90)
    features = scenes.analysed(ecg, scenes.overwritten(ppg, 0, 30, scenes.motion))
    assert value(assess(features, cuff("brachial", 140))[1], "systolic", ppg.site).value == pytest.approx(
        140, abs=0.5
    )
    assert (
        value(
            assess(features, cuff("brachial", 140), choices=replace(CHOICES, pairing_s=10))[1],
            "systolic",
            ppg.site,
        )
        is None
    )


def test_an_oximeter_reading_shifts_spo2():
    spo2 = value(assess(windows(), Reading(0, spo2_percent=94))[-1], "spo2", "left_finger")
    assert (spo2.value, spo2.calibration_age_s) == (pytest.approx(94, abs=0.8), 60)


@pytest.mark.parametrize("readings", [[], [Reading(0, spo2_percent=98)]], ids=["alone", "shifted"])
def test_the_default_curve_says_that_it_understates_a_fall_and_gives_no_normal_status(readings):
    found = assess(windows(), cuff("left_brachial", 118, 76), *readings)[-1]
    assert "understates a fall" in value(found, "spo2", "left_finger").explanation
    status = value(found, "health_status")
    assert (status.label, "understates a fall" in status.explanation) == ("incomplete", True)


def test_a_fitted_curve_can_give_a_normal_status():
    ratios = np.linspace(0.4, 1.4, 30)
    context = Context(
        CHOICES, curve=fit_curve(ratios, 110 - 25 * ratios), readings=[cuff("brachial", 118, 76)]
    )
    assert value(assess_window(windows()[-1], context), "health_status").label == "normal"


def test_nothing_reassures_in_a_window_with_an_arrest():
    ecg, ppg = (scenes.overwritten(channel, 52, 60, scenes.silent) for channel in scenes.ecg_and_ppg(60))
    found = assess(scenes.analysed(ecg, ppg), cuff("brachial", 120, 80))[1]
    assert found.events
    assert not {"systolic", "health_status"} & {m.code for m in found.measurements}


@pytest.mark.parametrize(
    ("systolic", "diastolic", "label"), [(118, 76, "normal"), (62, 38, "low"), (185, 100, "high")]
)
@pytest.mark.parametrize("unit", ["mmHg", None])
def test_a_pressure_channel_gives_measured_values(systolic, diastolic, label, unit):
    line = scenes.record(systolic_mmhg=systolic, diastolic_mmhg=diastolic).channels[-1]
    (found,) = assess(scenes.analysed(replace(line, unit=unit)))
    top, bottom, mean = (value(found, code, line.site) for code in ("systolic", "diastolic", "mean_pressure"))
    assert (top.value, bottom.value, mean.value) == pytest.approx(
        (systolic, diastolic, np.mean(line.samples)), abs=2
    )
    assert (top.evidence, top.label) == ("measured", label)


@pytest.mark.parametrize(
    ("unit", "scale", "cause"),
    [("counts", 1, "not in mmHg"), (None, 20, "not in mmHg"), ("mmHg", 0.05, "near zero")],
)
def test_a_pressure_channel_that_is_not_an_arterys_mmhg_is_withheld(unit, scale, cause):
    line = scenes.record().channels[-1]
    (found,) = assess(scenes.analysed(replace(line, unit=unit, samples=line.samples * scale)))
    assert value(found, "systolic", line.site) is None
    assert cause in reasons(found, "systolic")


def test_a_damped_line_does_not_hide_a_low_mean():
    line = scenes.record(systolic_mmhg=70, diastolic_mmhg=40).channels[-1]
    (found,) = assess(scenes.analysed(replace(line, samples=band_pass(line.samples, scenes.FS, None, 1.2))))
    assert value(found, "systolic", line.site) is None
    assert value(found, "mean_pressure", line.site).value == pytest.approx(np.mean(line.samples), abs=1)
    assert value(found, "health_status") is None


def test_the_status_takes_the_higher_arm_whichever_was_cuffed_last():
    both = assess(windows(), cuff("left_brachial", 200, 120), cuff("right_brachial", 118, 76, 30))[-1]
    assert (
        value(both, "health_status").value
        == value(assess(windows(), cuff("left_brachial", 200, 120))[-1], "health_status").value
    )
    assert value(of_ankle(cuff("brachial", 70, 40)), "health_status").label == "critical"


def test_a_toe_cuff_or_an_older_one_without_a_posture_does_not_spoil_the_ankles_abi():
    others = cuff("left_ankle", 160, posture=None), cuff("left_toe", 70, 40, 50)
    last = assess(
        windows(), *others, cuff("left_brachial", 120, time_s=20), cuff("left_ankle", 126, time_s=20)
    )[-1]
    assert value(last, "abi", "left_ankle").value == pytest.approx(1.05, abs=0.03)


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_screen_needs_more_than_one_window_and_names_the_slower_leg(side):
    first, _, last = assess(windows(**{f"{side}_leg_stenosis": 0.8}))
    assert value(first, "pad_joint_probability", "ankle") is None
    difference = value(last, "rise_time_difference", "ankle")
    assert (difference.label, difference.evidence) == ("high_risk", "experimental")
    assert f"The {side} side" in difference.explanation
    assert "untested at the ankle" in difference.explanation
    assert value(last, "rise_time_difference", "finger").label == "normal"


@pytest.mark.parametrize(
    ("abi", "grade"),
    [
        (1.31, "poorly_compressible"),
        (1.3, "normal"),
        (0.9, "normal"),
        (0.89, "mild"),
        (0.6, "mild"),
        (0.59, "moderate"),
        (0.4, "moderate"),
        (0.39, "severe"),
    ],
)
def test_cuffs_alone_give_the_abi_and_status_with_the_five_grades(abi, grade):
    found = of_ankle(cuff("left_brachial", 200), cuff("right_ankle", 200 * abi, None))
    index = value(found, "abi", "right_ankle")
    assert (index.value, index.label, index.evidence, index.interval) == (abi, grade, "measured", None)
    assert value(found, "pvd_status", "right_ankle").label == grade
    assert abi_grade(1.35, upper_limit=1.4) == "normal"


def test_the_higher_arm_counts_and_anfis_stands_beside_the_ratio():
    found = of_ankle(
        cuff("left_brachial", 110), cuff("right_brachial", 140, 80), cuff("left_ankle", 112, None)
    )
    assert value(found, "abi", "left_ankle").value == 0.8
    assert value(found, "abi_anfis", "left_ankle").value == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    ("arm", "leg", "cause"),
    [
        (cuff("brachial", 120), cuff("left_ankle", 150, posture=SITTING), "only lying down"),
        (cuff("brachial", 120), cuff("left_ankle", 150, posture=None), "only lying down"),
        (cuff("brachial", 120, posture=SITTING), cuff("left_ankle", 150), "no arm pressure taken lying down"),
        (cuff("brachial", 120, time_s=-1801), cuff("left_ankle", 150), "within 30 minutes"),
        (cuff("brachial", 120), cuff("left_toe", 90), "toe"),
        (cuff("left_finger", 120), cuff("left_ankle", 90), "no arm pressure"),
    ],
)
def test_an_abi_that_would_mislead_is_withheld(arm, leg, cause):
    found = of_ankle(arm, leg)
    assert "abi" not in {m.code for m in found.measurements}
    assert cause in reasons(found, "abi")


def test_a_recording_made_sitting_gives_no_abi():
    readings = cuff("left_brachial", 130, posture=SITTING), cuff("left_ankle", 170, posture=SITTING)
    last = assess(windows(), *readings, posture=SITTING)[-1]
    assert value(last, "systolic", "left_ankle")
    assert value(last, "abi", "left_ankle") is None


def test_the_trend_sees_a_slow_decline_in_its_own_leg():
    readings, labels = [], []
    for month, ankle in enumerate([100, 100, 96, 92, 88, 84]):
        time_s = month * 30 * DAY_S
        readings += [
            cuff("right_ankle", 50, None, time_s),
            cuff("brachial", 100, time_s=time_s),
            cuff("left_ankle", ankle, None, time_s),
        ]
        change = value(of_ankle(*readings), "abi_change", "left_ankle")
        labels.append(change and change.label)
    assert labels == [None, "stable", "stable", "stable", "stable", "falling"]
    assert change.value == -0.16


@pytest.mark.parametrize(("rate_bpm", "label"), [(72, None), (100, None), (122, "poor")])
def test_a_heart_rate_alone_gives_only_a_bad_status(rate_bpm, label):
    (found,) = assess(scenes.analysed(scenes.ecg_and_ppg(heart_rate_bpm=rate_bpm)[0]))
    status = value(found, "health_status")
    assert (status and status.label) == label
    assert ("too little" in reasons(found, "health_status")) == (label is None)


@pytest.mark.parametrize(
    ("reading", "label"),
    [
        (Reading(0, spo2_percent=98), None),
        (Reading(0, spo2_percent=88), "critical"),
        (cuff("brachial", 118, 76), None),
        (cuff("brachial", 200, 100), "poor"),
    ],
)
def test_a_reading_alone_gives_only_a_bad_status(reading, label):
    found = of_ankle(reading)
    status = value(found, "health_status")
    assert (status and status.label, found.withheld) == (label, [])


def test_two_signs_give_a_status_that_says_it_is_incomplete():
    assert value(assess(windows())[0], "health_status").label == "incomplete"
