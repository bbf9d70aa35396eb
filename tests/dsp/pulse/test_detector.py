"""Simulated pulse waves, clean and damaged, against their known peaks."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import butter, lfilter

from benchmarks.scoring import match
from vasomon.domain.signals import ChannelKind
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.pulse import detect_pulse_peaks
from vasomon_dsp.pulse.detector import find_pulses

FS = 250.0


def regular(rate_bpm=72, start_s=0.5, end_s=29.7):
    return np.arange(start_s, end_s, 60 / rate_bpm)


def wave(peaks_s, fs=FS, *, heights=1.0, diastolic=0.35, noise=0.005, duration_s=30, seed=0):
    """A systolic and a diastolic bell per pulse, each steeper on its rise, and narrower at fast rates."""
    tempo = min(1.0, np.median(np.diff(peaks_s)) / 0.8) ** 0.7
    after_s = (np.arange(round(duration_s * fs))[:, None] / fs - peaks_s) / tempo

    def bell(centre_s, rise_s, fall_s):
        distance = (after_s - centre_s) / np.where(after_s < centre_s, rise_s, fall_s)
        return np.exp(-np.minimum(distance**2, 60) / 2)

    pulses = heights * (bell(0, 0.05, 0.09) + diastolic * bell(0.3, 0.06, 0.12))
    return pulses.sum(axis=1) + noise * np.random.default_rng(seed).standard_normal(len(after_s))


def assert_finds(signal, peaks_s, fs=FS, tolerance_s=0.03, unscored=(0, 0)):
    found_s = detect_pulse_peaks(signal, fs) / fs
    hit, true = match(peaks_s, found_s, tolerance_s + 1 / fs)
    wrong = {"missed": peaks_s[~hit], "false": found_s[~true]}
    wrong = {name: [t for t in times if not unscored[0] < t < unscored[1]] for name, times in wrong.items()}
    assert wrong == {"missed": [], "false": []}


def outside(peaks_s, start_s, end_s):
    return peaks_s[(peaks_s < start_s) | (peaks_s > end_s)]


@pytest.mark.parametrize("rate_bpm", [25, 40, 72, 120, 180, 250])
@pytest.mark.parametrize("fs", [25, 31.25, 64, 116.99, 250, 2000])
def test_every_heart_rate_at_every_sample_rate(rate_bpm, fs):
    peaks_s = regular(rate_bpm)
    assert_finds(wave(peaks_s, fs), peaks_s, fs)


@pytest.mark.parametrize("rate_bpm", [25, 34, 50, 72, 100, 130, 165, 200, 250])
@pytest.mark.parametrize("stenosis", [0, 0.5])
def test_raw_light_counts_and_pressure_of_the_simulator(rate_bpm, stenosis):
    recording = SimulatedPatient(rate_bpm).record(Physiology(rate_bpm, left_leg_stenosis=stenosis))
    for channel in recording.channels[1:]:
        pulses = find_pulses(channel.samples, FS)
        assert pulses.upright == (channel.kind == ChannelKind.PRESSURE), channel.site
        peaks_s = recording.truth.pulses[channel.site].peak_times_s
        hit, true = match(peaks_s, pulses.peaks / FS, 0.04)
        assert true[abs(pulses.peaks / FS - 15) < 14.95].all(), channel.site
        assert hit[abs(peaks_s - 15) < 14.95].all(), channel.site


@pytest.mark.parametrize(
    ("rate_bpm", "diastolic"),
    [*product([30, 50, 72, 100], [0, 0.6, 0.8, 0.95]), *product([120, 140], [0, 0.6, 0.8])],
)
def test_a_tall_diastolic_wave_does_not_double_the_rate(rate_bpm, diastolic):
    peaks_s = regular(rate_bpm)
    assert_finds(wave(peaks_s, diastolic=diastolic), peaks_s)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mean_s", [0.45, 0.6, 0.9])
def test_fibrillation_with_weak_early_pulses(mean_s, seed):
    intervals_s = np.maximum(0.3, mean_s * np.random.default_rng(seed).lognormal(0, 0.25, 90))
    peaks_s = np.cumsum(intervals_s)
    heights = np.minimum(1.3, (intervals_s / mean_s) ** 1.2)[peaks_s < 29.7]
    peaks_s = peaks_s[peaks_s < 29.7]
    found_s = detect_pulse_peaks(wave(peaks_s, heights=heights, diastolic=0.25), FS) / FS
    hit, true = match(peaks_s, found_s, 0.03)
    # A weak pulse that lands on the diastolic wave of the one before may be taken for it.
    distinct = (np.diff(peaks_s, prepend=-1) > 0.35) & (heights > 0.5)
    assert true.all() and hit[distinct].all() and hit.mean() > 0.95


@pytest.mark.parametrize(("coupling_s", "cycle_s"), [(0.55, 1.7), (0.6, 1.2), (0.4, 0.8)])
def test_every_other_pulse_is_weak(coupling_s, cycle_s):
    strong_s = np.arange(0.5, 29, cycle_s)
    peaks_s = np.sort(np.concatenate([strong_s, strong_s + coupling_s]))
    assert_finds(wave(peaks_s, heights=np.resize([1, 0.6], len(peaks_s)), diastolic=0.2), peaks_s)


def test_a_high_pass_filter_in_the_device_does_not_turn_the_pulse_over():
    filtered = lfilter(*butter(2, 0.7, "high", fs=FS), wave(regular()))
    assert_finds(filtered, regular(), tolerance_s=0.06)


def test_a_sudden_run_of_fast_weak_pulses():
    peaks_s = np.concatenate([regular(75, end_s=12), regular(170, 12.4, 18), regular(75, 18.8)])
    heights = np.where((peaks_s > 12) & (peaks_s < 18), 0.5, 1)
    assert_finds(wave(peaks_s, heights=heights, diastolic=0.1), peaks_s, tolerance_s=0.05)


@pytest.mark.parametrize("pause_s", [(10, 11), (10, 14.5), (5, 30), (0, 25), (4, 26)])
@pytest.mark.parametrize(("noise", "breathing"), [(0, 0), (0.03, 0), (0, 0.4), (0.02, 0.4)])
@pytest.mark.parametrize("fs", [50, 250])
def test_no_pulse_is_invented_in_a_pause(pause_s, noise, breathing, fs):
    peaks_s = outside(regular(), *pause_s)
    signal = wave(peaks_s, fs, noise=noise) + breathing * np.sin(np.arange(30 * fs) / fs * 2 * np.pi / 3.5)
    assert_finds(signal, peaks_s, fs, tolerance_s=0.04)


@pytest.mark.parametrize("seed", range(10))
def test_no_pulse_is_invented_from_slow_noise_in_a_pause(seed):
    peaks_s = outside(regular(), 8, 30)
    noise = np.convolve(np.random.default_rng(seed).standard_normal(7500), np.hanning(50), "same")
    assert_finds(wave(peaks_s) + 0.025 * noise / noise.std(), peaks_s)


@pytest.mark.parametrize("fs", [25, 100, 128, 250, 1000])
def test_noise_hum_and_breathing_alone_have_no_pulses(fs):
    times_s = np.arange(30 * fs) / fs
    signals = [np.random.default_rng(seed).standard_normal(len(times_s)) for seed in range(20)]
    signals += [np.sin(2 * np.pi * hz * times_s + 1) for hz in (0.25, 50, 60) if hz < fs / 2] + [times_s]
    assert [len(detect_pulse_peaks(signal, fs)) for signal in signals] == [0] * len(signals)


@pytest.mark.parametrize("hz", [0.3, 50, 60])
def test_wander_or_hum_as_large_as_the_pulse(hz):
    assert_finds(wave(regular()) + np.sin(2 * np.pi * hz * np.arange(7500) / FS), regular())


@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_change_of_gain(gain):
    peaks_s = regular()
    signal = wave(peaks_s, heights=np.where(peaks_s > 15, gain, 1), noise=0.001)
    assert_finds(signal, peaks_s, unscored=(14, 16))


@pytest.mark.parametrize("lost", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("index", [0, 1375, 1360, 1500, 7499])
def test_one_lost_sample(lost, index):
    signal = wave(regular())
    signal[index] = lost
    assert_finds(signal, regular())


@pytest.mark.parametrize("filler", [np.nan, 0.0, 1e6])
@pytest.mark.parametrize("gap_s", [(0, 0.8), (0, 10.2), (0, 25.2), (8.4, 20.1), (12.6, 14.3), (20.1, 30)])
def test_a_gap_or_a_stuck_stretch(filler, gap_s):
    signal = 1000 + wave(regular())
    signal[round(gap_s[0] * FS) : round(gap_s[1] * FS)] = filler
    assert_finds(signal, outside(regular(), *gap_s))


def test_a_third_of_the_samples_lost_at_random():
    signal = wave(regular())
    signal[np.random.default_rng(0).random(7500) < 1 / 3] = np.nan
    assert_finds(signal, regular())


@pytest.mark.parametrize("height", [5, -50, 1e4, -1e12, 1e300])
@pytest.mark.parametrize("width", [1, 5, 25])
@pytest.mark.parametrize("index", [0, 3160, 7499])
def test_one_huge_spike(height, width, index):
    signal = wave(regular())
    signal[index : index + width] += height
    assert_finds(signal, regular())


@pytest.mark.parametrize("step", [-100, -5, 5, 100])
def test_a_step_in_the_baseline(step):
    signal = wave(regular())
    signal[3160:] += step
    assert_finds(signal, regular(), unscored=(12.4, 12.9))


@pytest.mark.parametrize("rate_bpm", [30, 72, 150])
@pytest.mark.parametrize("limits", [(None, 0.6), (0.2, None), (0.15, 0.7)])
def test_clipping(rate_bpm, limits):
    assert_finds(np.clip(wave(regular(rate_bpm)), *limits), regular(rate_bpm), tolerance_s=0.05)


@pytest.mark.parametrize("diastolic", [0.35, 0.7])
def test_each_pulse_belongs_to_one_window_wherever_the_cut_falls(diastolic):
    peaks_s = regular(end_s=40)
    signal = wave(peaks_s, diastolic=diastolic, noise=0.001, duration_s=40)
    for start in range(1000, 1210, 3):
        expected_s = peaks_s - start / FS
        found_s = detect_pulse_peaks(signal[start : start + 7500], FS) / FS
        hit, true = match(expected_s, found_s, 0.02)
        assert true.all() and hit[(expected_s > 0.015) & (expected_s < 29.985)].all(), start


@pytest.mark.parametrize("rate_bpm", [30, 60, 100, 200])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_two_second_clip(rate_bpm, sign):
    peaks_s = regular(rate_bpm, 0.3)
    assert_finds(sign * wave(peaks_s)[:500], peaks_s[peaks_s < 2])


@pytest.mark.parametrize("signal", [[], [1.0], [1, 2, 1], np.zeros(7500), [7] * 100, np.full(7500, np.nan)])
def test_empty_or_constant_input_has_no_pulses(signal):
    peaks = detect_pulse_peaks(signal, FS)
    assert peaks.dtype == np.int64 and peaks.shape == (0,)


def test_any_container_and_number_type():
    counts = np.round(20 + 200 * wave(regular()))
    read_only = counts.copy()
    read_only.flags.writeable = False
    forms = [counts.astype(kind) for kind in (np.uint8, np.int16, np.float16, np.float32, ">f8")]
    expected = detect_pulse_peaks(counts, FS)
    assert len(expected) == len(regular())
    for form in [*forms, counts.tolist(), np.repeat(counts, 2)[::2], read_only]:
        assert np.array_equal(detect_pulse_peaks(form, 250), expected)
    assert np.array_equal(counts, read_only)


@pytest.mark.parametrize("fs", [0, -250, 5, np.nan, np.inf])
def test_an_impossible_sample_rate_is_refused(fs):
    with pytest.raises(ValueError, match="sample rate"):
        detect_pulse_peaks(wave(regular()), fs)


def test_later_stages_get_the_upright_waveform_in_its_own_unit():
    pressure = 80 + 40 * wave(regular(), noise=0)
    pressure[3000:3200] = np.nan
    for sign in (1, -1):
        pulses = find_pulses(sign * pressure, FS)
        assert pulses.upright == (sign == 1)
        assert np.array_equal(pulses.lost[200:7400], np.isnan(pressure)[200:7400])
        assert np.nanmax(np.abs(pulses.waveform - pressure)[:2900]) < 0.5


def test_polarity_can_be_forced():
    signal = -wave(regular())
    pulses = find_pulses(signal, FS, upright=True)
    assert pulses.upright and np.corrcoef(pulses.waveform, signal)[0, 1] > 0.99


@given(st.integers(25, 250), st.integers(0, 999), st.floats(-200, 200), st.floats(-1e5, 1e5), st.booleans())
def test_scale_offset_and_polarity_change_nothing(rate_bpm, seed, exponent, offset, flipped):
    signal = wave(regular(rate_bpm), noise=0.02, seed=seed)
    changed = (signal + offset) * 10**exponent * (-1 if flipped else 1)
    assert np.array_equal(detect_pulse_peaks(changed, FS), detect_pulse_peaks(signal, FS))


@given(st.floats(25, 250), st.floats(25, 1000), st.floats(0.3, 1))
def test_sample_rate_and_delay_keep_the_times(rate_bpm, fs, start_s):
    peaks_s = regular(rate_bpm, start_s, 11.7)
    assert_finds(wave(peaks_s, fs, duration_s=12), peaks_s, fs)


@pytest.mark.filterwarnings("error")
@given(arrays(np.float64, st.integers(0, 600)), st.floats(10, 2000))
def test_any_floats_give_sorted_indices(signal, fs):
    peaks = detect_pulse_peaks(signal, fs)
    assert np.all(np.diff(peaks) > 0) and np.all((peaks >= 0) & (peaks < len(signal)))
