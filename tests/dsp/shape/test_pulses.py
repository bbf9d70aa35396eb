"""Landmarks, parameters and the averaged beat of one channel."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.pulse_shape import two_humped_ppg
from vasomon.domain.signals import Site
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.pulse.detector import Pulses, find_pulses
from vasomon_dsp.shape import average_beat, measure_pulses, optical_ratio, perfusion_index_percent
from vasomon_dsp.shape.fractional import ORDER, rise_areas

FS = 250.0
CYCLE_S = 0.8731
UPSTROKE = ("upstroke_s", "upstroke_duration_s", "upstroke_ausp")


def beat(phase_s, diastolic=0.4):
    systolic, reflected = (np.exp(-0.5 * ((phase_s - centre_s) / 0.06) ** 2) for centre_s in (0.25, 0.5))
    return systolic + diastolic * reflected


def train(fs=FS, diastolic=0.4):
    return beat(np.arange(int(30 * fs)) / fs % CYCLE_S, diastolic)


def ramps(rise_s, fs=FS, cycle_s=CYCLE_S):
    """A raised cosine up, and a smooth fall with no diastolic wave."""
    phase_s = (np.arange(int(30 * fs)) / fs + 0.4) % cycle_s
    fall = np.clip((phase_s - rise_s) / (cycle_s - rise_s), 0, 1) ** 0.8
    return np.where(phase_s < rise_s, np.sin(np.pi / 2 * phase_s / rise_s), np.cos(np.pi / 2 * fall)) ** 2


def disturbed(samples, fs, seed, noise=0.03, wander=0.3):
    random = np.random.default_rng(seed)
    breath = np.sin(2 * np.pi * (0.27 * np.arange(len(samples)) / fs + random.random()))
    return samples + noise * random.standard_normal(len(samples)) + wander * breath


def measure(samples, fs=FS, upright=True):
    return measure_pulses(find_pulses(samples, fs, upright), fs)


def average(samples, fs=FS, upright=True, raw=True):
    pulses = find_pulses(samples, fs, upright)
    use = np.ones(len(pulses.peaks), bool)
    return average_beat(pulses, measure_pulses(pulses, fs), fs, use, samples if raw else None)


@pytest.mark.parametrize("fs", [25.0, 62.5, 128.3, 250.0, 2000.0])
def test_parameters_match_the_formula_at_any_rate(fs):
    table = measure(80 + 40 * train(fs), fs)
    fine_s = np.arange(0, CYCLE_S, 1e-5)
    fine, between = 40 * beat(fine_s), (fine_s > 0.25) & (fine_s < 0.5)
    notch_s = fine_s[between][fine[between].argmin()]
    for times_s, truth_s in (
        (table.systolic_peak_s, 0.25),
        (table.notch_s, notch_s),
        (table.diastolic_peak_s, 0.5),
    ):
        np.testing.assert_allclose(times_s[1:-1] % CYCLE_S, truth_s, atol=0.0015)
    expected = {
        "systolic_amplitude": 40,
        "diastolic_amplitude": 16,
        "foot_to_foot_s": CYCLE_S,
        "peak_to_peak_s": CYCLE_S,
        "width_s": 1e-5 * np.sum(fine > 20),
        "area_unit_s": fine.mean() * CYCLE_S,
        "upslope_per_s": np.diff(fine).max() / 1e-5,
        "downslope_per_s": np.diff(fine).min() / 1e-5,
        "foot_level": 80,
        "peak_level": 120,
        "mean_level": 80 + fine.mean(),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(table, name)[1:-1], value, rtol=0.02, err_msg=name)
    np.testing.assert_allclose((table.rise_time_s + table.decay_time_s)[1:-1], CYCLE_S, atol=0.003)


@given(st.floats(-6, 6), st.floats(-1000, 1000), st.booleans(), st.integers(0, 99))
def test_scale_offset_and_polarity_change_no_time(power, offset, upright, seed):
    samples, gain = disturbed(train(), FS, seed), 10**power * (1 if upright else -1)
    plain, changed = measure(samples), measure(gain * (samples + offset), upright=upright)
    for name in ("onset_s", "systolic_peak_s", "notch_s", "diastolic_peak_s", "width_s", "ausp", *UPSTROKE):
        np.testing.assert_allclose(getattr(changed, name), getattr(plain, name), atol=1e-6)
    np.testing.assert_allclose(changed.systolic_amplitude / abs(gain), plain.systolic_amplitude, atol=1e-6)
    np.testing.assert_allclose(changed.peak_level / gain - offset, plain.peak_level, atol=1e-6)


def test_a_shoulder_is_a_diastolic_peak_without_a_notch():
    phase_s = (np.arange(7500) / FS + 0.4) % CYCLE_S
    table = measure(ramps(0.15) + 0.1 * np.exp(-0.5 * ((phase_s - 0.47) / 0.05) ** 2))
    assert np.isnan(table.notch_s).all()
    np.testing.assert_allclose((table.diastolic_peak_s[:-1] + 0.4) % CYCLE_S, 0.42, atol=0.02)


@pytest.mark.parametrize("noise", [0.0, 0.02, 0.1])
@pytest.mark.parametrize("fs", [50.0, 250.0])
def test_noise_is_not_taken_for_a_diastolic_wave(noise, fs):
    for seed in range(20):
        assert np.isnan(measure(disturbed(ramps(0.15, fs), fs, seed, noise), fs).diastolic_peak_s).all()


@pytest.mark.parametrize("fs", [50.0, 100.0, 250.0, 1000.0])
@pytest.mark.parametrize("slower_s", [0.0, 0.015, 0.03])
def test_rise_time_supports_a_10_ms_grade(fs, slower_s):
    for seed in range(5):
        left = measure(disturbed(ramps(0.15, fs), fs, seed, noise=0.02 * (fs / FS) ** 0.5), fs)
        right = measure(ramps(0.15 + slower_s, fs), fs)
        # The onset lies a little up the rise, so differences read about a tenth short.
        difference_s = np.nanmedian(right.rise_time_s) - np.nanmedian(left.rise_time_s)
        assert difference_s == pytest.approx(0.9 * slower_s, abs=0.005)


@pytest.mark.parametrize("fs", [30.0, 128.3, 1000.0])
@pytest.mark.parametrize("rise_s", [0.15, 0.25])
def test_the_upstroke_of_an_s_shaped_rise_is_that_whole_rise(fs, rise_s):
    table = measure(ramps(rise_s, fs), fs)
    np.testing.assert_allclose(table.upstroke_duration_s[1:-1], rise_s, atol=0.008)
    np.testing.assert_allclose((table.upstroke_s[1:-1] + 0.4) % CYCLE_S, rise_s / 6, atol=0.004)


def test_the_upstroke_stays_when_the_second_hump_becomes_the_top():
    times_s, beats_s = np.arange(7500) / FS, np.arange(-1, 33) * 0.93
    low, high = (measure(two_humped_ppg(beats_s, times_s, np.full(34, height))) for height in (0.15, 0.45))
    assert np.nanmedian(high.rise_time_s) > np.nanmedian(low.rise_time_s) + 0.1
    assert np.nanmedian(high.upstroke_s - low.upstroke_s) == pytest.approx(0, abs=0.002)
    for name in ("upstroke_duration_s", "upstroke_ausp"):
        assert np.nanmedian(getattr(high, name) / getattr(low, name)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_the_integrator_matches_closed_forms(power):
    area = rise_areas(np.linspace(0, 1, 2001) ** power, np.zeros(1), np.full(1, 2000.0), 10_000.0)
    assert area[0] == pytest.approx(
        math.gamma(power + 1) / math.gamma(power + 1 + ORDER) * 0.2**ORDER, rel=1e-3
    )


def test_ausp_follows_the_rise_time_without_steps():
    stretches = np.linspace(1, 1.3, 31)
    areas = np.array(
        [np.nanmean(measure(beat(np.arange(3000) / 100 / s % CYCLE_S), 100.0).ausp) for s in stretches]
    )
    np.testing.assert_allclose(areas / areas[0], stretches**ORDER, rtol=1e-3)


@pytest.mark.parametrize("rate_bpm", [25, 72, 150, 250])
def test_simulated_pressure_is_read_at_any_heart_rate(rate_bpm):
    recording = SimulatedPatient(1).record(Physiology(heart_rate_bpm=rate_bpm))
    table, truth = measure(recording.channels[-1].samples), recording.truth.pulses[Site.RIGHT_RADIAL]
    assert np.nanmean(table.peak_level) == pytest.approx(120, abs=2)
    assert np.nanmean(table.foot_level) == pytest.approx(80, abs=2)
    assert np.nanmean(table.rise_time_s) == pytest.approx(truth.rise_time_s, abs=0.02)


def test_nothing_is_measured_across_a_gap_or_an_edge():
    samples = train()[45:]
    samples[2500:3000] = np.nan
    table = measure(samples)
    assert np.isnan([table.onset_s[0], table.rise_time_s[0], table.ausp[0], table.mean_level[-1]]).all()
    assert np.isnan([getattr(table, name)[0] for name in UPSTROKE]).all()
    assert not ((table.onset_s < 12) & (table.onset_s + table.foot_to_foot_s > 10)).any()
    assert np.nanmax(table.peak_to_peak_s) < 1
    assert np.isfinite(table.foot_to_foot_s).sum() >= 28


@given(st.integers(0, 10_000), st.sampled_from([0, 1, 2, 3, 40, 700, 5000]), st.floats(10, 2000))
def test_any_pulses_give_a_table_of_their_length(seed, count, fs):
    random = np.random.default_rng(seed)
    for wave in (np.zeros(count), random.standard_normal(count), random.standard_normal(count).cumsum()):
        peaks = np.flatnonzero(random.random(count) < random.choice([0, 0.005, 0.05, 1]))
        pulses = Pulses(peaks, bool(seed % 2), wave, random.random(count) < random.choice([0, 0, 0.01]))
        table, use = measure_pulses(pulses, fs), np.ones(len(peaks), bool)
        assert all(
            len(column) == len(peaks) and not np.isinf(column).any() for column in vars(table).values()
        )
        assert not (table.rise_time_s <= 0).any()
        averaged = average_beat(pulses, table, fs, use, wave)
        assert averaged is None or np.isfinite(averaged.samples).all()
        assert optical_ratio(wave, wave, table, fs, use).ratio is None
        assert 0 <= (perfusion_index_percent(table, use) or 0) < math.inf


@pytest.mark.parametrize("fs", [50.0, 250.0, 1000.0])
def test_the_average_is_the_beat_despite_noise_wander_and_odd_beats(fs):
    times_s = np.arange(int(30 * fs)) / fs
    samples = disturbed(train(fs), fs, 0, noise=0.02, wander=0.1)
    odd = np.isin(times_s // CYCLE_S, [5, 12, 20])
    samples[odd] += 0.45 * beat(times_s[odd] % CYCLE_S - 0.13, 0)
    averaged = average(80 + 40 * samples, fs)
    phases_s = np.arange(len(averaged.samples)) / averaged.sample_rate_hz
    truths = 80 + 40 * beat((phases_s + np.arange(0, 0.12, 0.0005)[:, None]) % CYCLE_S)
    assert np.sqrt(((truths - averaged.samples) ** 2).mean(axis=1)).min() < 0.4
    assert 20 <= averaged.beat_count <= average(train(fs), fs).beat_count - 3


def test_raw_samples_keep_a_sharp_upstroke():
    samples = ramps(0.05)
    steepest = np.pi / 2 / 0.05 / FS
    assert np.diff(average(samples).samples).max() == pytest.approx(steepest, rel=0.03)
    assert np.diff(average(samples, raw=False).samples).max() < 0.9 * steepest


@pytest.mark.parametrize("raw", [True, False])
def test_a_downward_pulse_is_averaged_upright_at_its_own_level(raw):
    samples = 1000 - 20 * ramps(0.15)
    averaged = average(samples, upright=False, raw=raw).samples
    assert averaged.mean() == pytest.approx(samples.mean(), abs=0.2)
    assert averaged.argmax() / FS == pytest.approx(0.15, abs=0.02)
    assert averaged[0] == pytest.approx(averaged.min(), abs=0.01)


def test_a_premature_beat_and_its_neighbours_are_left_out():
    times_s, starts_s = np.arange(7500) / FS, np.arange(34) * CYCLE_S
    regular = average(beat(times_s[:, None] - starts_s, 0.2).sum(axis=1))
    starts_s[15] -= 0.25
    assert average(beat(times_s[:, None] - starts_s, 0.2).sum(axis=1)).beat_count == regular.beat_count - 3


def test_the_average_needs_three_marked_beats_and_the_right_samples():
    pulses = find_pulses(train(), FS)
    table, rows = measure_pulses(pulses, FS), np.arange(len(pulses.peaks))
    assert average_beat(pulses, table, FS, np.isin(rows, [4, 5])) is None
    assert average_beat(pulses, table, FS, np.isin(rows, [4, 5, 9])).beat_count == 3
    with pytest.raises(ValueError, match="7500 samples"):
        average_beat(pulses, table, FS, rows > 0, np.zeros(10))


def test_a_long_recording_follows_a_change_of_shape():
    phases_s = np.arange(int(300 * CYCLE_S * 100)) / 100
    table = measure(beat(phases_s % CYCLE_S, np.where(phases_s < 150 * CYCLE_S, 0.4, 0)), 100.0)
    assert np.isfinite(table.notch_s[1:130]).all()
    assert np.isnan(table.diastolic_peak_s[170:]).all()
