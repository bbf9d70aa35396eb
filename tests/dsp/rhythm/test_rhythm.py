import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rhythm import read_alarms, score_alarms, we_alarm
from tests.dsp import scenes
from tests.dsp.scenes import analysed, drawn_ecg, ecg_and_ppg, events_of, overwritten
from vasomon.domain.signals import split_windows
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import open_waveforms

VF = "ventricular_flutter_fibrillation"


def near(start_s, end_s):
    return pytest.approx((start_s, end_s), abs=1.6)


@pytest.mark.parametrize("rate_bpm", [25, 36, 45, 72, 130, 150, 200, 250])
@pytest.mark.parametrize("channels", [slice(0, 1), slice(1, 2), slice(0, 2)], ids=["ecg", "ppg", "both"])
def test_a_steady_rate_is_measured_and_flagged_only_beyond_its_limits(rate_bpm, channels):
    (window,) = analysed(*ecg_and_ppg(heart_rate_bpm=rate_bpm)[channels])
    assert window.channels[window.rate_channel].rate_bpm == pytest.approx(rate_bpm, rel=0.02)
    assert set(events_of([window])) == (
        {"bradycardia"} if rate_bpm < 40 else {"tachycardia"} if rate_bpm > 140 else set()
    )


def test_a_silent_ecg_is_asystole_and_with_a_vanished_pulse_also_pulse_lost():
    ecg, ppg = (overwritten(channel, 12, 21, scenes.silent) for channel in ecg_and_ppg())
    assert events_of(analysed(ecg)) == {"asystole": near(12, 21)}
    assert events_of(analysed(ecg, ppg)) == {"asystole": near(12, 21), "pulse_lost": near(12, 21)}


@pytest.mark.parametrize(("interval_s", "kind"), [(60 / 135, "tachycardia"), (60 / 43, "bradycardia")])
def test_a_rate_near_a_limit_is_flagged_only_when_it_comes_suddenly(interval_s, kind):
    assert events_of(analysed(drawn_ecg(np.arange(0.3, 30, interval_s)))) == {}
    sudden_s = [*np.arange(0.3, 14.5, 0.8), *np.arange(14.7, 30, interval_s)]
    assert set(events_of(analysed(drawn_ecg(sudden_s)))) == {kind}


@pytest.mark.parametrize("rail", [-0.7, 1.3])
def test_beats_hidden_at_the_amplifiers_limit_are_no_slow_rhythm_or_pause(rail):
    ecg = drawn_ecg(np.arange(0.3, 30, 0.6))
    for span_s in ((9.5, 11.3), (11.6, 13.7), (20, 24.5)):
        ecg = overwritten(ecg, *span_s, lambda *_: rail)
    # A real amplifier does not stay exactly at its limit.
    ecg = overwritten(ecg, 22.2, 22.21, lambda *_: 0.99 * rail)
    (window,) = analysed(ecg)
    assert (window.events, window.channels[0].rate_bpm) == ([], pytest.approx(100, abs=1))


def test_a_run_carries_the_rate_of_its_most_extreme_part():
    (window,) = analysed(drawn_ecg(np.cumsum([0.3, *[1.6] * 6, *[2.4] * 3, *[1.6] * 7])))
    assert [(event.kind, event.rate_bpm) for event in window.events] == [
        ("bradycardia", pytest.approx(25, abs=0.2))
    ]


def test_a_pause_of_three_seconds_is_not_asystole():
    assert events_of(analysed(drawn_ecg([*np.arange(0.5, 12, 0.8), *np.arange(14.9, 30, 0.8)]))) == {}


@pytest.mark.parametrize("end_s", [22, 90])
@pytest.mark.parametrize("fault", [scenes.flat, scenes.lost, scenes.at_the_rail, scenes.hum, scenes.motion])
def test_a_lead_that_fell_off_raises_nothing(fault, end_s):
    ecg, ppg = ecg_and_ppg(90)
    ecg = overwritten(ecg, 12, end_s, fault)
    assert events_of(analysed(ecg)) == events_of(analysed(ecg, ppg)) == {}


@pytest.mark.parametrize("fault", [scenes.flat, scenes.lost, scenes.at_the_rail, scenes.hum])
@pytest.mark.parametrize("start_s", [12, 30])
def test_taking_the_whole_device_off_raises_nothing(fault, start_s):
    ecg, ppg = ecg_and_ppg(90)
    off = overwritten(ecg, start_s, 90, fault), overwritten(ppg, start_s, 90, scenes.silent)
    assert events_of(analysed(*off)) == {}


@pytest.mark.parametrize("look", [scenes.silent, scenes.fibrillating])
def test_a_pulse_or_another_lead_that_goes_on_refutes_an_arrest(look):
    ecg, ppg = ecg_and_ppg()
    stopped = overwritten(ecg, 12, 22, look)
    assert events_of(analysed(stopped))
    assert events_of(analysed(stopped, ppg)) == events_of(analysed(stopped, ecg)) == {}


def test_a_pulse_sensor_that_slips_or_a_patient_who_moves_raises_nothing():
    ecg, ppg = ecg_and_ppg()
    slipped = overwritten(ppg, 12, 22, scenes.silent)
    assert events_of(analysed(ecg, slipped)) == events_of(analysed(slipped)) == {}
    assert events_of(analysed(*(overwritten(c, 12, 22, scenes.motion) for c in (ecg, ppg)))) == {}


@pytest.mark.parametrize("pulse", [scenes.silent, scenes.flat])
@pytest.mark.parametrize("look", [scenes.silent, scenes.fibrillating, scenes.motion])
@pytest.mark.parametrize("start_s", [18, 30])
def test_an_arrest_never_passes_as_bad_signal_however_long_it_lasts(look, pulse, start_s):
    ecg, ppg = ecg_and_ppg(150)
    windows = analysed(overwritten(ecg, start_s, 150, look), overwritten(ppg, start_s, 150, pulse))
    assert events_of(windows)["pulse_lost"][0] == pytest.approx(start_s, abs=4)
    assert all(window.rate_channel is None and "pulse_lost" in events_of([window]) for window in windows[1:])


def test_one_pulse_channel_that_goes_on_refutes_pulse_lost():
    ecg, ppg = ecg_and_ppg()
    gone = overwritten(ecg, 12, 30, scenes.motion), overwritten(ppg, 12, 30, scenes.silent)
    assert "pulse_lost" in events_of(analysed(*gone))
    assert events_of(analysed(*gone, replace(ppg, site=None))) == {}


def test_fibrillation_is_flagged_and_gives_no_rate():
    windows = analysed(overwritten(ecg_and_ppg(60)[0], 20, 60, scenes.fibrillating))
    assert events_of(windows) == {VF: pytest.approx((20, 60), abs=3)}
    assert windows[1].channels[0].fault == "fibrillation"


def in_order(windows, order):
    done = {}
    for index in order:
        (done[index],) = extract_features([windows[index]], done.get(index - 1), done.get(index + 1))
    return list(done.values())


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("pause_s", [(27.3, 32.7), (24, 36), (27.3, 64)])
def test_a_pause_across_recordings_is_seen_once_in_any_order(order, pause_s):
    ecg = drawn_ecg([*np.arange(pause_s[0], 0, -0.8), *np.arange(pause_s[1], 90, 0.8)], 90)
    windows = in_order(list(split_windows([ecg])), order)
    found = events_of(windows)
    assert set(found) == {"asystole"}
    assert found["asystole"][0] == pytest.approx(pause_s[0], abs=0.1)
    assert found["asystole"][1] >= min(pause_s[1], 60) - 0.1
    reported_s = sum(event.end_s - event.start_s for window in windows for event in window.events)
    assert reported_s == pytest.approx(np.diff(found["asystole"])[0], abs=0.1)


def test_time_that_was_not_recorded_is_no_pause():
    first, second = split_windows([drawn_ecg([*np.arange(28.5, 0, -0.8), *np.arange(31.5, 60, 0.8)], 60)])
    assert events_of(extract_features([first, replace(second, start_s=35, end_s=65)])) == {}


def arrest_at(start_s, duration_s=150):
    return [overwritten(c, start_s, duration_s, scenes.silent) for c in ecg_and_ppg(duration_s)]


@pytest.mark.parametrize("shift_s", [-1.5, 1.2, 30, 400])
@pytest.mark.parametrize("start_s", [58, 60])
def test_an_arrest_is_seen_after_a_jitter_or_a_lost_recording(shift_s, start_s):
    windows = list(split_windows(arrest_at(start_s)))
    windows[2:] = [replace(w, start_s=w.start_s + shift_s, end_s=w.end_s + shift_s) for w in windows[2:]]
    for window in list(extract_features(windows))[2:]:
        assert events_of([window]) == dict.fromkeys(
            ("asystole", "pulse_lost"), near(window.start_s, window.end_s)
        )


def test_lost_packets_do_not_hide_an_arrest():
    ecg, ppg = arrest_at(45, 90)
    lost = np.arange(len(ecg.samples)) % 500 < 20
    lossy = [replace(c, samples=np.where(lost, np.nan, c.samples)) for c in (ecg, ppg)]
    assert events_of(analysed(*lossy)) == dict.fromkeys(("asystole", "pulse_lost"), near(45, 90))


@pytest.mark.parametrize("look", [scenes.hum, scenes.motion])
@pytest.mark.parametrize("off_s", [0, 10])
def test_taking_the_clip_off_after_the_leads_raises_nothing(look, off_s):
    ecg, ppg = ecg_and_ppg(120)
    assert (
        events_of(analysed(overwritten(ecg, off_s, 120, look), overwritten(ppg, 45, 120, scenes.silent)))
        == {}
    )


@pytest.mark.parametrize("gap_s", [(50, 53), (58, 60), (70, 78)])
def test_a_gap_in_the_pulse_does_not_turn_a_dead_lead_into_asystole(gap_s):
    ecg, ppg = ecg_and_ppg(120)
    assert (
        events_of(analysed(overwritten(ecg, 45, 120, scenes.silent), overwritten(ppg, *gap_s, scenes.lost)))
        == {}
    )


def test_fibrillation_that_dies_away_becomes_asystole():
    ecg = overwritten(overwritten(ecg_and_ppg(150)[0], 100, 150, scenes.silent), 20, 100, scenes.fibrillating)
    assert events_of(analysed(ecg))["asystole"] == pytest.approx((100, 150), abs=3)


def test_a_fast_run_across_recordings_is_seen():
    beats_s = [*np.arange(27.5, 0, -0.8), *np.arange(27.85, 32.5, 0.33), *np.arange(33.3, 60, 0.8)]
    assert events_of(analysed(drawn_ecg(sorted(beats_s), 60))) == {"tachycardia": near(27.5, 32.5)}


@pytest.mark.parametrize(
    ("intervals_s", "irregular"),
    [
        (np.random.default_rng(2).uniform(0.5, 1.1, 60), True),
        (np.tile([0.55, 1.05], 30), False),
        (0.9 + 0.12 * np.sin(np.arange(60) * 2 * np.pi / 4.6), False),
    ],
    ids=["random", "bigeminy", "breathing"],
)
def test_only_a_rhythm_without_a_pattern_is_irregular(intervals_s, irregular):
    (window,) = analysed(drawn_ecg(np.cumsum(intervals_s)))
    assert ("irregular_rhythm" in events_of([window])) == irregular
    assert not irregular or window.sdnn_ms is None


def test_variability_matches_the_true_intervals_and_leaves_out_an_early_beat():
    beats_s = np.cumsum(0.8 + 0.04 * np.sin(np.arange(36) * 1.3))
    intervals_ms = 1000 * np.diff(beats_s)
    truth = (intervals_ms.std(ddof=1), np.sqrt(np.mean(np.diff(intervals_ms) ** 2)))
    (window,) = analysed(drawn_ecg(beats_s))
    assert (window.sdnn_ms, window.rmssd_ms) == pytest.approx(truth, abs=0.5)
    beats_s[15] -= 0.3
    (window,) = analysed(drawn_ecg(beats_s))
    assert (window.sdnn_ms, window.rmssd_ms) == pytest.approx(truth, abs=3)


def test_the_flutter_in_mitdb_207_is_flagged(data_dir):
    windows = list(extract_features(open_waveforms(data_dir / "mitdb" / "207").windows()))
    flagged = [window.start_s for window in windows if VF in events_of([window])]
    # The labelled episodes: 40-60 s, 242-280 s and 1540-1637 s.
    assert {30, 240, 1530, 1560, 1590} <= set(flagged) <= {30, 60, 240, 270, 1530, 1560, 1590, 1620}
    assert "asystole" not in events_of(windows)


def test_the_alarms_score_holds(data_dir):
    score, missed, _ = score_alarms(read_alarms(data_dir), we_alarm)
    assert score >= 88
    assert missed <= 3
