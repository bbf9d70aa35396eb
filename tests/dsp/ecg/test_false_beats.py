"""Waves that look like beats and are not: pacing spikes, flutter waves and tall T waves.

The ECG is drawn by other rules than those of training.
"""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, resample_poly

from benchmarks.scoring import match
from tests.dsp.ecg.test_hard_inputs import FS, arch, assert_finds, draw, regular
from tests.dsp.scenes import analysed, events_of
from vasomon.domain.findings import EventKind
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.ecg.detector import find_beats_and_spikes
from vasomon_dsp.ecg.traces import make_traces

FINE_HZ = 4000
TIME_S = np.arange(7500) / FS
SPIKES = ["narrow", "widened", "ringing", "tail"]


def spikes(times_s, kind, height_mv=2.0, fs=FS):
    """Pulses of 1 ms, as a recorder's filters and sampling leave them."""
    pulses = np.zeros(30 * FINE_HZ)
    pulses[(np.asarray(times_s)[:, None] * FINE_HZ).astype(int) + np.arange(4)] = 1
    if kind == "widened":
        pulses = lfilter(*butter(2, 40, fs=FINE_HZ), pulses)
    elif kind == "ringing":
        pulses = lfilter(*butter(8, 45, fs=FINE_HZ), pulses)
    elif kind == "tail":
        pulses -= lfilter([0.01], [1, -np.exp(-1 / (0.05 * FINE_HZ))], pulses)
    sampled = resample_poly(pulses, int(fs), FINE_HZ)
    return height_mv * sampled / np.abs(sampled).max()


def paced(beats_s, kind, fs=FS):
    return spikes(beats_s - 0.08, kind, fs=fs) - draw(beats_s, "wide", fs=fs, p_waves_s=[])


@pytest.mark.parametrize("fs", [125, 250, 360, 1000])
@pytest.mark.parametrize("p_waves", [False, True])
@pytest.mark.parametrize("kind", SPIKES)
def test_spikes_in_asystole_are_no_beats(kind, p_waves, fs):
    ecg = draw([], fs=fs, p_waves_s=regular(83) if p_waves else []) + spikes(regular(61), kind, fs=fs)
    # A spike that happens to fall just before a P wave can look like a small paced beat.
    assert len(detect_r_peaks(ecg, fs)) <= (3 if p_waves else 0)


@pytest.mark.parametrize("size_mv", [0.05, 0.2])
@pytest.mark.parametrize("kind", SPIKES)
def test_spikes_in_fine_fibrillation_are_no_beats(kind, size_mv):
    phase = 2 * np.pi * (5 * TIME_S + np.cumsum(np.random.default_rng(5).normal(size=7500)) / 120)
    fibrillation = size_mv * (1 + 0.4 * np.sin(2.1 * TIME_S)) * np.sin(phase)
    assert len(detect_r_peaks(draw([]) + fibrillation + spikes(regular(63), kind), FS)) <= 1


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("every", [2, 5])
@pytest.mark.parametrize("kind", ["narrow", "widened"])
def test_only_the_spikes_that_capture_give_beats(kind, every, fs):
    due_s = regular(71)
    beats_s = np.delete(due_s, np.s_[1::every])
    ecg = spikes(due_s - 0.08, kind, fs=fs) - draw(beats_s, "wide", fs=fs, p_waves_s=[])
    assert_finds(beats_s, ecg, fs, within_s=0.1)


@pytest.mark.parametrize("kind", SPIKES)
def test_the_spikes_after_loss_of_capture_are_listed(kind):
    due_s = regular(71)
    ecg = spikes(due_s - 0.08, kind) - draw(due_s[due_s < 12], "wide", p_waves_s=[])
    found = find_beats_and_spikes(make_traces(ecg, FS), FS)
    assert len(found.peaks) == sum(due_s < 12)
    assert match(due_s[due_s > 12] - 0.08, found.spikes_s, 0.05)[0].all()


@pytest.mark.parametrize("height_mv", [0.5, -2])
@pytest.mark.parametrize("delay_s", [0.12, 0.16, 0.2, 0.25, 0.3])
@pytest.mark.parametrize("kind", SPIKES)
def test_an_atrial_spike_does_not_double_a_paced_rate(kind, delay_s, height_mv):
    beats_s = regular(71, start_s=0.6)
    atrial_s = beats_s - 0.08 - delay_s
    ecg = paced(beats_s, kind) + spikes(atrial_s, kind, height_mv) + draw([], p_waves_s=atrial_s + 0.06)
    assert_finds(beats_s, ecg, within_s=0.1)


@pytest.mark.parametrize("delay_s", [0.16, 0.22, 0.3])
@pytest.mark.parametrize("kind", SPIKES)
def test_an_atrial_spike_before_a_conducted_beat(kind, delay_s):
    beats_s = regular(71, start_s=0.6)
    assert_finds(beats_s, draw(beats_s, p_waves_s=beats_s - delay_s + 0.06) + spikes(beats_s - delay_s, kind))


@pytest.mark.parametrize("fs", [125, 250, 1000])
@pytest.mark.parametrize("t_mv", [0.1, 0.3])
@pytest.mark.parametrize("per_minute", [50, 90, 160])
def test_a_qrs_of_40_ms_is_not_taken_for_a_spike(per_minute, t_mv, fs):
    beats_s, time_s, pace = regular(per_minute), np.arange(30 * fs) / fs, (60 / per_minute) ** 0.5
    ecg = draw([], fs=fs, p_waves_s=beats_s - 0.12)
    for beat_s in beats_s:
        ecg += np.interp(time_s - beat_s, [-0.016, 0, 0.016, 0.024], [0, 1, -0.2, 0])
        ecg += t_mv * arch(time_s, beat_s + 0.26 * pace, 0.2 * pace)
    assert_finds(beats_s, ecg, fs)


@pytest.mark.parametrize("size_mv", [0.4, 0.7])
@pytest.mark.parametrize("waves_per_minute", [240, 300])
@pytest.mark.parametrize("block", [[2], [4], [3, 2, 5, 4]], ids=["2:1", "4:1", "varying"])
def test_flutter_waves_are_no_beats(block, waves_per_minute, size_mv):
    beats_s = 0.07 + np.cumsum(np.tile(block, 80)) * 60 / waves_per_minute
    beats_s = beats_s[beats_s < 30]
    phase = 2 * np.pi * waves_per_minute / 60 * TIME_S
    sawtooth = sum(np.sin(k * phase) / k**1.7 for k in range(1, 5))
    assert_finds(beats_s, draw(beats_s, p_waves_s=[]) + size_mv * sawtooth / np.ptp(sawtooth), within_s=0.04)


@pytest.mark.parametrize(("per_minute", "t_mv"), [(50, 1.0), (50, -1.2), (75, -1.2)])
def test_a_t_wave_as_tall_as_a_wide_qrs_is_no_beat(per_minute, t_mv):
    beats_s = regular(per_minute, stop_s=29.5)
    ecg = draw(beats_s, "wide", p_waves_s=[]) + sum(t_mv * arch(TIME_S, t + 0.3, 0.26) for t in beats_s)
    assert_finds(beats_s, ecg, within_s=0.05)


def test_smooth_slow_beats_in_a_ripple_are_not_taken_for_p_waves():
    beats_s = regular(36)
    ecg = sum(1.2 * arch(TIME_S, t, 0.12) + 0.3 * arch(TIME_S, t + 0.5, 0.35) for t in beats_s)
    assert_finds(beats_s, draw([]) + ecg + 0.06 * np.sin(2 * np.pi * 16.7 * TIME_S))


@pytest.mark.parametrize("per_minute", [40, 100, 130])
def test_p_waves_are_not_taken_for_the_t_waves_of_one_another(per_minute):
    assert len(detect_r_peaks(draw([], p_waves_s=regular(per_minute)), FS)) <= 1


@pytest.mark.parametrize("p_waves", [False, True])
@pytest.mark.parametrize("kind", SPIKES)
def test_loss_of_capture_raises_asystole(kind, p_waves):
    due_s = regular(71)
    ecg = spikes(due_s - 0.08, kind) - draw(
        due_s[due_s < 12], "wide", p_waves_s=regular(83) if p_waves else []
    )
    start_s, end_s = events_of(analysed(Channel(ChannelKind.ECG, FS, ecg)))[EventKind.ASYSTOLE]
    assert start_s < 12.5 and end_s > 29


@pytest.mark.parametrize("rate_bpm", [31, 44])
def test_escape_beats_are_found_among_tall_spikes_that_capture_nothing(rate_bpm):
    beats_s = regular(rate_bpm)
    ecg = 0.7 * draw(beats_s, "wide", p_waves_s=[]) + spikes(regular(70) + 0.13, "narrow", height_mv=3)
    (window,) = analysed(Channel(ChannelKind.ECG, FS, ecg))
    assert window.channels[0].rate_bpm == pytest.approx(rate_bpm, abs=3)
