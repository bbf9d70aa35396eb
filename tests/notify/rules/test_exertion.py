"""The rules that treat a patient who is exerting themselves differently from one at rest."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from msgspec import structs

from tests.notify import findings
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Measurement
from vasomon.domain.rules import RULES
from vasomon.domain.rules.window_rule import Window

START = datetime(2030, 1, 1, tzinfo=UTC)
LIMITS = {name: rule.default for name, rule in RULES.items()}


def results(rule, found, *labels, limits=LIMITS):
    """Each label is a code with the label of its value."""
    added = [
        Measurement.of(Code(code), 1, None, "x", Evidence.ESTIMATED, label=text) for code, text in labels
    ]
    found = structs.replace(found, measurements=[*found.measurements, *added])
    return RULES[rule].results(Window(uuid4(), START, START + timedelta(seconds=30), found), limits)


def tachycardia(onset, *events, rate_bpm=160, limits=LIMITS):
    found = findings.window(*events, heart_rate=rate_bpm)
    (result,) = results("tachycardia", found, ("fast_rate_duration", onset), limits=limits)
    return result.severity, result.immediate


@pytest.mark.parametrize("onset", ["gradual", "with_activity"])
def test_exertion_is_a_warning_that_has_to_last(onset):
    assert tachycardia(onset, Event(EventKind.TACHYCARDIA, 0, 30, 165.0)) == ("warning", False)


@pytest.mark.parametrize("onset", ["sudden", "onset_unseen", "persists_at_rest", "of a later release", None])
def test_any_other_onset_is_urgent_at_once(onset):
    assert tachycardia(onset) == ("urgent", True)


@pytest.mark.parametrize(("onset", "extreme_bpm"), [("gradual", 180), ("with_activity", 190)])
def test_an_extreme_rate_or_run_is_urgent(onset, extreme_bpm):
    assert tachycardia(onset, rate_bpm=extreme_bpm)[0] == "warning"
    assert tachycardia(onset, rate_bpm=extreme_bpm + 1)[0] == "urgent"
    assert tachycardia(onset, Event(EventKind.TACHYCARDIA, 5, 12, extreme_bpm + 1.0))[0] == "urgent"


def test_a_rate_from_under_movement_waits_for_a_second_window():
    (result,) = results("tachycardia", findings.window(heart_rate=160, label="through_movement"))
    assert (result.severity, result.immediate) == ("urgent", False)


def test_an_irregular_rhythm_is_excused_only_by_activity():
    irregular = Event(EventKind.IRREGULAR_RHYTHM, 0, 30)
    assert tachycardia("gradual", irregular)[0] == "urgent"
    assert tachycardia("with_activity", irregular)[0] == "warning"


def test_ventricular_beats_are_never_put_down_to_exertion():
    assert tachycardia("with_activity", Event(EventKind.VENTRICULAR_TACHYCARDIA, 3, 6, 160.0))[0] == "urgent"
    found = findings.vt((0, 30), rate_bpm=160.0, fast=True, heart_rate=160)
    (result,) = results("ventricular_tachycardia", found, ("fast_rate_duration", "with_activity"))
    assert result.severity == "urgent"


def test_an_urgent_limit_that_a_doctor_has_lowered_holds_in_exercise():
    lowered = LIMITS | {"tachycardia": structs.replace(LIMITS["tachycardia"], limit=110, urgent_limit=125)}
    assert tachycardia("with_activity", rate_bpm=130, limits=lowered) == ("urgent", True)


@pytest.mark.parametrize("rule", ["news2", "fast_breathing"])
def test_limits_for_rest_neither_raise_nor_clear_in_activity(rule):
    strained = findings.window(heart_rate=150, respiratory_rate=30, spo2=95)
    assert [r.severity is not None for r in results(rule, strained, ("activity", "rest"))] == [True]
    assert results(rule, strained, ("activity", "active")) == []


@pytest.mark.parametrize("rule", ["asystole", "ventricular_flutter_fibrillation", "irregular_rhythm"])
def test_a_rate_from_a_spectrum_does_not_show_that_the_rhythm_is_back(rule):
    assert [result.clear for result in results(rule, findings.window())] == [True]
    assert results(rule, findings.window(label="through_movement")) == []
