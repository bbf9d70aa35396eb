"""Ventricular tachycardia and fibrillation, on simulated signals."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from tests.dsp import scenes
from tests.dsp.scenes import analysed, drawn_rhythm, ecg_and_ppg, events_of, overwritten
from vasomon.domain.signals import split_windows
from vasomon_dsp.extract import extract_features

VF, VT = "ventricular_flutter_fibrillation", "ventricular_tachycardia"


def with_run(start_s, beats, rate_bpm, duration_s=30.0):
    run_s = start_s + np.arange(beats) * 60 / rate_bpm
    sinus_s = [*np.arange(start_s - 0.5, 0, -0.8), *np.arange(run_s[-1] + 1.1, duration_s, 0.8)]
    return drawn_rhythm(sinus_s, run_s, duration_s), (run_s[0], min(run_s[-1], duration_s))


@pytest.mark.parametrize(("beats", "rate_bpm"), [(5, 115), (6, 150), (8, 200), (30, 137)])
def test_a_run_of_wide_beats_is_tachycardia_with_its_rate(beats, rate_bpm):
    ecg, span_s = with_run(10, beats, rate_bpm)
    (window,) = analysed(ecg)
    (event,) = (event for event in window.events if event.kind != "tachycardia")
    assert (event.kind, event.rate_bpm) == (VT, pytest.approx(rate_bpm, rel=0.03))
    assert (event.start_s, event.end_s) == pytest.approx(span_s, abs=1.2)


@pytest.mark.parametrize(("beats", "rate_bpm"), [(1, 150), (2, 150), (8, 65)])
def test_fewer_or_slower_wide_beats_are_no_tachycardia(beats, rate_bpm):
    assert events_of(analysed(with_run(10, beats, rate_bpm)[0])) == {}


def test_fast_narrow_beats_are_not_ventricular():
    ecg = drawn_rhythm([*np.arange(0.4, 10, 0.8), *np.arange(10.1, 30, 0.33)], p_waves=False)
    assert set(events_of(analysed(ecg))) == {"tachycardia"}


@pytest.mark.parametrize("rate_bpm", [120, 137, 170])
def test_sustained_tachycardia_is_in_every_window_and_is_no_atrial_rhythm(rate_bpm):
    windows = analysed(with_run(20, 300, rate_bpm, 120)[0])
    for window in windows[1:]:
        assert events_of([window])[VT] == pytest.approx((window.start_s, window.end_s), abs=0.5)
        assert set(events_of([window])) <= {VT, "tachycardia"}
        assert (window.atrial_fibrillation, window.rmssd_ms) == (None, None)


@pytest.mark.parametrize("order", list(itertools.permutations(range(2))))
def test_a_short_run_across_two_recordings_is_reported_once_in_any_order(order):
    ecg, span_s = with_run(28.4, 9, 150, 60)
    windows, done = list(split_windows([ecg])), {}
    for index in order:
        (done[index],) = extract_features([windows[index]], done.get(index - 1), done.get(index + 1))
    assert events_of(done.values()) == {VT: pytest.approx(span_s, abs=0.8)}
    reported_s = sum(event.end_s - event.start_s for window in done.values() for event in window.events)
    assert reported_s == pytest.approx(span_s[1] - span_s[0], abs=1)


def test_a_short_run_is_an_artefact_if_the_pulse_or_another_lead_keeps_its_step():
    ecg, ppg = ecg_and_ppg(heart_rate_bpm=75)
    run, _ = with_run(10, 8, 160)
    assert VT in events_of(analysed(run))
    assert VT not in events_of(analysed(run, ppg)) | events_of(analysed(run, ecg))


@pytest.mark.parametrize("other", [scenes.flat, scenes.lost, scenes.hum, scenes.motion])
def test_a_lead_without_a_usable_signal_hides_no_run_in_another(other):
    broken = overwritten(ecg_and_ppg()[0], 0, 30, other)
    assert VT in events_of(analysed(broken, with_run(10, 12, 160)[0]))
    assert VF in events_of(analysed(broken, overwritten(ecg_and_ppg()[0], 10, 30, scenes.fibrillating)))


def test_fibrillation_with_pacing_spikes_has_no_rate():
    def paced(time_s, baseline, height):
        return scenes.fibrillating(time_s, baseline, height) + 2 * height * (time_s % 0.95 < 0.008)

    for window in analysed(overwritten(ecg_and_ppg(90)[0], 20, 90, paced))[1:]:
        assert events_of([window]) == {VF: (window.start_s, window.end_s)}
        assert (window.rate_channel, window.channels[0].fault) == (None, "fibrillation")


@pytest.mark.parametrize("look", [scenes.motion, scenes.lost, scenes.at_the_rail])
def test_hidden_fibrillation_goes_on_until_organised_beats_return(look):
    ecg = overwritten(overwritten(ecg_and_ppg(150)[0], 35, 110, look), 15, 35, scenes.fibrillating)
    windows = analysed(ecg)
    assert events_of(windows) == {VF: pytest.approx((15, 110), abs=2)}
    assert [window.rate_channel for window in windows[1:]] == [None, None, None, 0]
    assert all(VF in events_of([window]) for window in windows[:-1])


def test_fibrillation_is_reported_for_five_minutes_after_it_was_last_seen():
    ecg = overwritten(overwritten(ecg_and_ppg(420)[0], 50, 420, scenes.lost), 15, 50, scenes.fibrillating)
    assert events_of(analysed(ecg)) == {VF: pytest.approx((15, 350), abs=2)}


def test_the_pulses_of_chest_compressions_do_not_end_fibrillation_or_give_a_rate():
    ecg, ppg = ecg_and_ppg(90, heart_rate_bpm=110)
    windows = analysed(overwritten(ecg, 10, 90, scenes.fibrillating), overwritten(ppg, 10, 40, scenes.silent))
    assert events_of(windows[2:]) == {VF: (60, 90)}
    assert windows[2].rate_channel is None


def test_a_lead_that_only_looks_like_fibrillation_does_not_tell_anyone_to_check_the_person():
    ecg = ecg_and_ppg()[0]
    (window,) = analysed(overwritten(ecg, 0, 30, scenes.fibrillating), ecg)
    assert (window.events, window.channels[0].fault) == ([], "motion")


@pytest.mark.parametrize(("fs", "mains_hz"), [(256, 50), (128, 60), (125, 60), (200, 49.2)])
@pytest.mark.parametrize("off_s", [0, 12])
def test_the_harmonics_of_mains_hum_off_the_body_are_no_arrest(fs, mains_hz, off_s):
    """Sampling folds a harmonic of clipped hum down to the few hertz of fibrillation."""

    def clipped_hum(time_s, baseline, height):
        waves = np.sin(2 * np.pi * mains_hz * time_s) * (1 + 0.2 * np.sin(time_s))
        return baseline + 20 * height * np.clip(waves + 0.1 * waves**2, -0.7, 0.9)

    ecg = drawn_rhythm(np.arange(0.4, 60, 0.8), duration_s=60, fs=fs)
    assert events_of(analysed(overwritten(ecg, off_s, 60, clipped_hum))) == {}


@pytest.mark.parametrize("seed", range(4))
def test_pops_of_a_poor_contact_and_then_silence_are_no_asystole(seed):
    rng, quiet = np.random.default_rng(seed), drawn_rhythm()
    time_s = np.arange(len(quiet.samples))[:, None] / quiet.sample_rate_hz
    times_s, widths_s = np.cumsum(rng.uniform(0.3, 1.6, 9)), rng.uniform(0.03, 0.07, 9)
    pops = np.exp(-(((time_s - times_s) / widths_s) ** 2)) @ rng.uniform(0.3, 2, 9)
    assert "asystole" not in events_of(analysed(replace(quiet, samples=quiet.samples - pops)))


def test_tachycardia_that_noise_breaks_is_not_refuted_by_its_own_steady_pulse():
    ecg = overwritten(drawn_rhythm((), np.arange(0.2, 30, 60 / 137)), 13, 17, scenes.lost)
    (window,) = analysed(ecg, ecg_and_ppg(heart_rate_bpm=137)[1])
    assert events_of([window]) == {VT: pytest.approx((0, 30), abs=1)}


@pytest.mark.parametrize("kind", [VT, VF])
def test_a_run_before_a_long_gap_does_not_go_on_into_the_noise_after_it(kind):
    ecg = (
        with_run(10, 60, 150, 60)[0]
        if kind == VT
        else overwritten(ecg_and_ppg(60)[0], 10, 30, scenes.fibrillating)
    )
    first, second = split_windows([overwritten(ecg, 30, 36, scenes.motion)])
    before, after = extract_features([first, replace(second, start_s=500, end_s=530)])
    assert kind in events_of([before])
    assert after.events == []


@pytest.mark.parametrize("pause_s", [3, 12])
def test_compressions_that_begin_soon_after_fibrillation_do_not_refute_it(pause_s):
    ecg, ppg = ecg_and_ppg(90, heart_rate_bpm=72)
    compressions = ecg_and_ppg(90, heart_rate_bpm=110)[1].samples
    ppg = overwritten(ppg, 10 + pause_s, 90, lambda time_s, *_: compressions[-len(time_s) :])
    windows = analysed(
        overwritten(ecg, 10, 90, scenes.fibrillating), overwritten(ppg, 10, 10 + pause_s, scenes.silent)
    )
    assert all(VF in events_of([window]) for window in windows)


def test_a_long_tremor_stays_refuted_by_a_pulse_at_the_rate_of_compressions():
    ecg, ppg = ecg_and_ppg(150, heart_rate_bpm=105)
    assert events_of(analysed(overwritten(ecg, 15, 150, scenes.fibrillating), ppg)) == {}


def test_wide_beats_that_speed_up_gradually_are_no_tachycardia_under_130():
    times_s = np.cumsum(60 / np.minimum(np.linspace(80, 160, 330), 125))
    assert VT not in events_of(analysed(drawn_rhythm((), times_s[times_s < 150], 150)))


def test_coarse_fibrillation_that_waxes_and_wanes_is_found_at_once():
    for seed in range(6):

        def coarse(time_s, baseline, height, seed=seed):
            waves = sosfiltfilt(
                butter(2, (3, 6.5), "bandpass", fs=scenes.FS, output="sos"), scenes.noise(time_s, seed)
            )
            return baseline + 0.3 * height * waves / waves.std()

        windows = analysed(overwritten(ecg_and_ppg(60)[0], 15, 60, coarse))
        assert events_of(windows) == {VF: pytest.approx((15, 60), abs=3)}
