"""Atrial fibrillation and other uneven rhythms, on simulated signals."""

from dataclasses import replace

import numpy as np
import pytest

from tests.dsp.scenes import FS, analysed, drawn_rhythm, ecg_and_ppg, events_of


def fibrillating(rate_bpm, duration_s, seed=0):
    times_s = np.cumsum(np.random.default_rng(seed).uniform(0.65, 1.35, 200)) * 60 / rate_bpm - 0.4
    ecg = drawn_rhythm(times_s[times_s < duration_s], duration_s=duration_s, p_waves=False)
    time_s = np.arange(len(ecg.samples)) / FS
    return replace(
        ecg, samples=ecg.samples + 0.04 * np.sin(2 * np.pi * 6 * time_s + 3 * np.sin(2.3 * time_s))
    )


@pytest.mark.parametrize(("rate_bpm", "duration_s"), [(60, 10), (75, 30), (125, 30)])
def test_uneven_beats_without_p_waves_are_fibrillation_and_give_no_variability(rate_bpm, duration_s):
    (window,) = analysed(fibrillating(rate_bpm, duration_s))
    assert set(events_of([window])) - {"tachycardia"} == {"atrial_fibrillation", "irregular_rhythm"}
    assert (window.atrial_fibrillation, window.rmssd_ms) == (True, None)


def test_a_sinus_rhythm_that_uneven_breathing_sways_is_regular():
    rng = np.random.default_rng(3)
    times_s = np.cumsum(0.95 + 0.14 * np.sin(np.cumsum(rng.uniform(0.6, 2.2, 40))))
    (window,) = analysed(drawn_rhythm(times_s[times_s < 30]))
    assert (window.events, window.atrial_fibrillation) == ([], False)
    assert window.rmssd_ms > 80


def test_too_few_beats_are_neither_regular_nor_irregular():
    ecg, ppg = ecg_and_ppg(10)
    for channel in (ppg, replace(ecg, samples=ecg.samples[: int(6 * FS)])):
        (window,) = analysed(channel)
        assert (window.rate_channel, window.regularity_unknown, window.atrial_fibrillation) == (0, True, None)
    (window,) = analysed(ecg)
    assert (window.regularity_unknown, window.atrial_fibrillation) == (False, False)
