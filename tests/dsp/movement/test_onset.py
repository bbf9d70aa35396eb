"""From drawn signals to alerts: how a fast rate began decides whether it pages."""

from dataclasses import replace

import numpy as np
import pytest

from tests.dsp import scenes
from tests.dsp.movement.wrists import acceleration, beat_times_s, steps_g, wearer
from vasomon.domain.signals import Window, split_windows
from vasomon_cli.analyze.alerts import find_alerts
from vasomon_cli.analyze.assessment import Assessed
from vasomon_dsp.extract import extract_features

RISE = ((0, 80), (30, 80), (150, 155))


def ecg(duration_s, *corners):
    """It is drawn in parts, because each part takes a row of samples for each of its beats."""
    beats_s = beat_times_s(duration_s, *corners)
    parts = [
        scenes.drawn_rhythm(beats_s[np.abs(beats_s - start_s - 5) < 6] - start_s, duration_s=10, fs=125)
        for start_s in range(0, duration_s, 10)
    ]
    return replace(parts[0], samples=np.concatenate([part.samples for part in parts]))


def alerts_of(windows: list[Window]):
    features = list(extract_features(windows))
    alerts = find_alerts(Assessed([(window, scenes.assessed(window)) for window in features], []))
    return [alert for alert in alerts if alert.rule == "tachycardia"]


def severities(*channels):
    return [alert.severity for alert in alerts_of(list(split_windows(channels)))]


def running(duration_s, **when):
    return acceleration(steps_g(duration_s, 165, **when))


def resting(duration_s):
    return acceleration(steps_g(duration_s, 0))


def test_a_run_is_a_warning_however_long_it_lasts():
    (alert,) = alerts_of(list(split_windows([ecg(900, *RISE), *running(900, from_s=30)])))
    assert alert.severity == "warning"
    assert alert.summary.endswith(" /min, with activity")


def test_a_run_that_a_wrist_alone_shows_is_a_warning():
    assert severities(*wearer(330, *RISE, steps_per_min=170, from_s=30)) == ["warning"]


def test_a_fast_rate_that_is_first_seen_in_activity_is_a_warning():
    assert severities(ecg(180, (0, 160)), *running(180)) == ["warning"]


def test_a_fast_rate_whose_onset_was_not_seen_is_urgent_at_once():
    assert severities(ecg(30, (0, 160)), *resting(30)) == ["urgent"]
    assert severities(ecg(30, (0, 160))) == ["urgent"]
    assert severities(*wearer(30, (0, 160))) == ["urgent"]


def test_a_rate_that_was_fast_when_first_seen_and_creeps_over_the_limit_is_urgent():
    assert severities(ecg(90, (0, 128), (90, 148))) == ["urgent"]


def test_a_fast_rate_after_a_gap_in_the_signal_is_urgent():
    signal = scenes.overwritten(ecg(180, (0, 80), (40, 80), (140, 160)), 30, 150, scenes.lost)
    assert severities(signal) == ["urgent"]


@pytest.mark.parametrize("at_s", [44.0, 58.5, 60.0])
@pytest.mark.parametrize("from_bpm", [75, 125])
def test_a_sudden_rise_is_urgent_even_in_a_run(from_bpm, at_s):
    signal = ecg(90, (0, from_bpm), (at_s, from_bpm), (at_s + 0.1, 170))
    (alert,) = alerts_of(list(split_windows([signal, *running(90)])))
    assert alert.severity == "urgent"
    assert alert.summary.endswith("began suddenly")


@pytest.mark.parametrize("to_bpm", [150, 172])
@pytest.mark.parametrize("at_s", [105.0, 112.0, 120.0])
def test_a_sudden_rise_that_a_moving_wrist_shows_is_urgent(at_s, to_bpm):
    walker = wearer(210, (0, 95), (at_s, 95), (at_s + 0.1, to_bpm), steps_per_min=110)
    assert severities(*walker) == ["urgent"]


def test_a_steep_rise_as_the_effort_begins_is_not_urgent():
    climber = wearer(210, (0, 72), (60, 72), (85, 148), steps_per_min=110, from_s=58)
    assert severities(*climber) == ["warning"]


def test_a_leap_across_a_gap_is_not_put_down_to_a_walk_that_has_ended():
    signal = scenes.overwritten(ecg(150, (0, 75), (100, 75), (110, 170)), 95, 120, scenes.lost)
    assert severities(signal, *running(150, until_s=60)) == ["urgent"]


def test_a_brief_movement_does_not_start_the_time_at_rest_anew():
    axes_g = np.hstack([steps_g(240, 110, from_s=215, until_s=235)] * 3)
    assert severities(ecg(720, *RISE), *acceleration(axes_g)) == ["urgent"]


def test_bouts_of_exercise_with_rests_between_them_do_not_add_up():
    axes_g = np.hstack([steps_g(120, 165, until_s=60)] * 8)
    assert severities(ecg(960, *RISE), *acceleration(axes_g)) == ["warning"]


def test_a_tremor_excuses_a_very_fast_rate_for_ten_minutes_only():
    tremor = acceleration(0.2 * steps_g(630, 200))
    assert severities(ecg(540, (0, 168)), *tremor) == ["warning"]
    assert severities(ecg(630, (0, 168)), *tremor) == ["urgent"]


def test_an_extreme_rate_is_urgent_however_it_began():
    assert severities(ecg(300, (0, 90), (270, 200)), *running(300)) == ["urgent"]


def test_a_rate_that_stays_fast_after_a_run_becomes_urgent_after_five_minutes():
    assert severities(ecg(420, *RISE), *running(420, until_s=180)) == ["warning"]
    assert severities(ecg(510, *RISE), *running(510, until_s=180)) == ["urgent"]


def test_without_acceleration_a_gradual_rise_becomes_urgent_after_ten_minutes():
    assert severities(ecg(660, *RISE)) == ["warning"]
    assert severities(ecg(750, *RISE)) == ["urgent"]


def test_the_time_between_recordings_counts_towards_persistence():
    windows = list(split_windows([ecg(570, *RISE), *resting(570)]))
    assert [alert.severity for alert in alerts_of(windows[:6] + windows[9::4])] == ["urgent"]


@pytest.mark.parametrize("earlier_bpm", [75, 155])
def test_beats_from_before_a_gap_make_no_run_after_it(earlier_bpm):
    first, *_, last = split_windows([ecg(180, (0, earlier_bpm), (60, earlier_bpm), (150, 135), (180, 115))])
    _, after_gap = extract_features([first, last])
    assert after_gap.rate_bpm == pytest.approx(125, abs=2)
    assert after_gap.events == []
