"""What is reported of a pulse's timing. The signals are simulated."""

import msgspec
import pytest

from tests.dsp import scenes
from tests.transits import RISE_S, UPSTROKE_MS, delayed_monitor
from vasomon.domain.features import WindowFeatures
from vasomon_inference.calibration.pairing import PulseState
from vasomon_inference.pressure.cuffless import CuffPair, estimate_pressure


def reported(window, code):
    return next((m for m in scenes.assessed(window).measurements if m.code == code), None)


def as_the_release_stored(window):
    fields = msgspec.to_builtins(window)
    fields.pop("last_lags")
    pulse = fields["channels"][1]["pulse"]
    del pulse["upstroke_timed"], pulse["medians"]["upstroke_duration_s"], pulse["medians"]["upstroke_ausp"]
    for name in ("upstroke_s", "standing", "added_s"):
        del pulse["transit"][name]
    return msgspec.convert(fields, WindowFeatures)


@pytest.fixture(scope="module")
def windows():
    return scenes.analysed(*delayed_monitor([False, True, False, True]))


def test_transit_is_withheld_until_it_is_told_and_then_never_jumps(windows):
    first, *others = (reported(window, "ptt") for window in windows)
    assert first is None
    assert any("which beat causes which pulse" in w.reason for w in scenes.assessed(windows[0]).withheld)
    assert [m.value for m in others] == pytest.approx([UPSTROKE_MS] * 3, abs=6)
    assert [(m.evidence, m.label) for m in others] == [
        ("measured", None),
        ("estimated", "continued_lag"),
        ("measured", None),
    ]


def test_a_paced_rhythm_gets_an_estimate_from_its_fourth_window():
    *waiting, last = (reported(w, "ptt") for w in scenes.analysed(*delayed_monitor([False] * 4, lag_s=0.2)))
    assert waiting == [None] * 3
    assert (last.evidence, last.label) == ("estimated", "shortest_lag")
    assert last.value == pytest.approx(1000 * (0.2 + RISE_S / 6), abs=6)


def test_the_rise_time_of_a_two_humped_pulse_is_that_of_its_upstroke(windows):
    assert [reported(w, "rise_time").value for w in windows] == pytest.approx([1000 * RISE_S] * 4, abs=10)


def test_the_releases_features_give_values_timed_to_the_peak_and_no_version(windows):
    new, old = windows[1], as_the_release_stored(windows[1])
    for code in ("ptt", "rise_time", "ausp"):
        assert (reported(new, code).model_version, reported(old, code).model_version) == ("upstroke-1", None)
    assert reported(old, "ptt").value == pytest.approx(1000 * old.channels[1].pulse.transit.ptt_s, abs=1)
    assert reported(as_the_release_stored(windows[2]), "ptt") is None


def test_a_calibration_that_the_release_stored_sees_no_change_in_the_same_pulse(windows):
    now, then = (PulseState(67, w.channels[1].pulse) for w in (windows[1], as_the_release_stored(windows[1])))
    systolic = estimate_pressure(now, [CuffPair(60, 120, 80, then)]).systolic
    assert (systolic.value, systolic.method) == (pytest.approx(120), "ptt")
