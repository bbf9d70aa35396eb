"""A model that fails costs only its own values."""

import json
import math
from functools import cache

import numpy as np
import pytest

from tests.dsp import scenes
from tests.inference.assessment.test_assess import CHOICES, LYING, cuff
from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES
from vasomon_cli.analyze.assessment import assess_file
from vasomon_cli.analyze.run import Flags, analyze_files
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.spo2 import outcomes as spo2_outcomes
from vasomon_inference.spo2.curve import Spo2

READINGS = [cuff("left_brachial", 130), cuff("left_ankle", 100), Reading(5, spo2_percent=95)]
CUFFLESS = {"ptt", "rpdpt", "pulse_shape", "cuffless", "anfis"}


@cache
def features():
    return scenes.analysed(*scenes.record(90).channels)


def assess(guard=None):
    return list(assess_file(features(), READINGS, LYING, CHOICES, guard))


def series(findings):
    return {(m.code, m.site, m.method) for found in findings for m in found.measurements}


def fail(*_, **__):
    raise RuntimeError("a bug")


@pytest.mark.parametrize(
    ("target", "may_lose"),
    [
        ("assessment.assess.rates", {"ecg", "beat_modulation", "type2_fuzzy"}),
        ("spo2.outcomes.estimate_spo2", {"default_curve"}),
        ("pressure.outcomes.estimate_pressure", CUFFLESS),
        ("assessment.assess.estimate_from_heart_rate", {"type2_fuzzy"}),
        ("pad.abi.index._by_anfis", {"anfis"}),
        ("pad.abi.index.index_of", {"abi", "abi_anfis", "pvd_status"}),
        ("pad.bilateral.model.screen", {"bilateral_ppg"}),
        ("scores.health_status", {"health_status"}),
        ("scores.pvd_status", {"pvd_status"}),
        ("aortic.outcomes.decay_outcome", {"decay_time"}),
        ("aortic.outcomes.model_outcomes", {"cnn_adaptive"}),
        ("aortic.outcomes._arm_beat", {"adaptive", "decay_time", "cnn_adaptive"}),
        (
            "vitals.pulse_wave._values",
            {"rise_time", "ausp", "ptt", "rpdpt", "perfusion_index", "red_ir_ratio"},
        ),
    ],
)
def test_a_failing_model_costs_only_its_own_codes_or_methods(monkeypatch, target, may_lose):
    sound = series(assess())
    monkeypatch.setattr(f"vasomon_inference.{target}", fail)
    findings = assess(guard := Guard())
    lost = sound - series(findings)
    assert lost
    assert [(code, method) for code, _, method in lost if not {code, method} & may_lose] == []
    assert any("a fault in Vasomon" in item.reason for item in findings[-1].withheld)
    assert {str(failure.error) for failure in guard.failures} == {"a bug"}


def test_sound_models_report_no_failure():
    assess(guard := Guard())
    assert guard.failures == []


def test_a_failure_at_one_sensor_leaves_the_others(monkeypatch):
    sound, saturation = series(assess()), spo2_outcomes._saturation
    monkeypatch.setattr(
        spo2_outcomes,
        "_saturation",
        lambda w, s, c: fail() if s.site == "left_finger" else saturation(w, s, c),
    )
    assert sound - series(assess()) == {("spo2", "left_finger", "default_curve")}


def test_a_value_that_is_not_a_number_is_a_failure(monkeypatch):
    monkeypatch.setattr(spo2_outcomes, "estimate_spo2", lambda *_: Spo2(math.nan, (0, 100), 0))
    findings = assess(guard := Guard())
    assert all(math.isfinite(m.value) for found in findings for m in found.measurements)
    assert guard.failures


def test_a_failure_in_pairing_leaves_the_sensor_uncalibrated(monkeypatch):
    monkeypatch.setattr("vasomon_inference.calibration.pairing._can_calibrate", fail)
    left = series(assess(guard := Guard()))
    assert {("spo2", "left_finger", "default_curve"), ("systolic", "left_brachial", "cuff")} <= left
    assert {code for code, _, method in left if method == "pressure"} >= set(BLOOD_PRESSURE_CODES)
    assert guard.failures


def test_a_window_keeps_its_events_and_rate_even_if_its_sensors_cannot_be_grouped(monkeypatch):
    monkeypatch.setattr("vasomon_inference.assessment.assess.sensors_of", fail)
    (window,) = scenes.analysed(*scenes.ecg_and_ppg(heart_rate_bpm=165))
    found = scenes.assessed(window)
    assert found.events
    assert "heart_rate" in {m.code for m in found.measurements}


def test_analyze_names_the_model_once_and_still_prints_its_json(monkeypatch, tmp_path, capsys):
    np.savetxt(path := tmp_path / "ecg.csv", scenes.ecg_and_ppg(60)[0].samples, header="ecg", comments="")
    monkeypatch.setattr("vasomon_inference.assessment.assess.estimate_from_heart_rate", fail)
    assert analyze_files([path], Flags(scenes.FS, [], [], [], LYING, None, False), as_json=True)
    printed = capsys.readouterr()
    assert printed.err.count("the type-2 model failed: RuntimeError('a bug')") == 1
    assert json.loads(printed.out)["windows"][1]["measurements"][0]["code"] == "heart_rate"
