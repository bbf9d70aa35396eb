"""Transit times and the optical ratio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse.detector import find_pulses
from vasomon_dsp.shape import (
    measure_pulses,
    optical_ratio,
    perfusion_index_percent,
    refine_r_times,
    transit_times,
)

FS = 250.0


def rhythm(seed, interval_s, variation, lag_s, duration_s=30):
    """Beats and their pulses, as far as each falls inside the recording."""
    random = np.random.default_rng(seed)
    beats_s = np.cumsum(interval_s * (1 + variation * random.uniform(-1, 1, 200))) - 4
    peaks_s = beats_s + lag_s + 0.002 * random.standard_normal(200)
    return tuple(times_s[(times_s > 0) & (times_s < duration_s)] for times_s in (beats_s, peaks_s))


@given(st.integers(0, 999), st.floats(0.4, 1.3), st.floats(0.15, 1.8), st.floats(0.05, 0.35))
def test_the_lag_is_found_among_missed_and_extra_beats(seed, interval_s, lag_s, variation):
    beats_s, peaks_s = rhythm(seed, interval_s, variation, lag_s)
    beats_s = np.sort(np.append(np.delete(beats_s, 7), beats_s[3] + 0.2))
    peaks_s = np.sort(np.append(np.delete(peaks_s, 12), peaks_s[15] + 0.25))
    transit = transit_times(beats_s, peaks_s, peaks_s + 0.22)
    assert not transit.ambiguous
    assert (transit.ptt_s, transit.rpdpt_s) == pytest.approx((lag_s, lag_s + 0.22), abs=0.003)


@given(st.integers(0, 999), st.floats(0.24, 1.2), st.floats(0.15, 0.3), st.sampled_from([6, 30]))
def test_a_paced_rhythm_is_ambiguous_and_gives_the_shortest_lag(seed, interval_s, lag_s, duration_s):
    beats_s, peaks_s = rhythm(seed, interval_s, 0, lag_s + interval_s, duration_s)
    transit = transit_times(beats_s, peaks_s, peaks_s + 0.2)
    assert transit.ambiguous
    assert (transit.ptt_s, transit.rpdpt_s) == pytest.approx((lag_s, lag_s + 0.2), abs=0.004)
    assert transit.beat_interval_s == pytest.approx(interval_s)


def test_ectopic_beats_settle_a_paced_rhythm():
    beats_s = np.arange(36) * 0.8
    beats_s[[10, 22]] -= 0.3
    transit = transit_times(beats_s, beats_s + 1.15, np.full(36, np.nan))
    assert (transit.ptt_s, transit.ambiguous, transit.rpdpt_s) == (pytest.approx(1.15), False, None)


def test_a_strict_bigeminy_never_gives_a_lag_that_whole_beats_cannot_mend():
    beats_s = np.cumsum(np.tile([0.6, 1.0], 18))
    peaks_s = beats_s[::2] + 1.25
    assert transit_times(beats_s, peaks_s, peaks_s) is None


def test_pulses_of_another_heart_give_no_transit():
    for seed in range(50):
        beats_s, peaks_s = rhythm(seed, 0.8, 0.1, 0.3)[0], rhythm(seed + 99, 0.7, 0.1, 0.3)[1]
        assert transit_times(beats_s, peaks_s, peaks_s) is None


def test_too_few_or_malformed_times():
    times_s = np.arange(9.0)
    assert transit_times([], [], []) is None
    assert transit_times(times_s, times_s * np.nan, times_s) is None
    assert transit_times(times_s, times_s + 100, times_s) is None
    with pytest.raises(ValueError, match="one row"):
        transit_times(times_s, times_s, [])
    with pytest.raises(ValueError, match="order"):
        transit_times(times_s[::-1], times_s, times_s)


@pytest.mark.parametrize("fs", [100.0, 250.0, 2000.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_simulated_r_times_and_transit_are_finer_than_a_sample(fs, sign):
    recording = SimulatedPatient(2, fs).record(Physiology())
    ecg, ir = sign * recording.channels[0].samples, recording.channels[2]
    r_times_s = refine_r_times(ecg, detect_r_peaks(ecg, fs), fs)
    assert np.abs(r_times_s[:, None] - recording.truth.beat_times_s).min(axis=1).max() < 0.001
    table = measure_pulses(find_pulses(ir.samples, fs), fs)
    transit = transit_times(r_times_s, table.systolic_peak_s, table.diastolic_peak_s, table.onset_s)
    assert transit.ptt_s == pytest.approx(recording.truth.pulses[ir.site].transit_time_s, abs=0.005)


def test_r_times_stand_where_they_cannot_be_refined():
    assert len(refine_r_times([], [], FS)) == 0
    for level in (0.0, np.nan, np.inf):
        assert list(refine_r_times(np.full(100, level), [0, 50, 99], 100.0)) == [0, 0.5, 0.99]


def light(seed=0, **physiology):
    return [
        channel.samples for channel in SimulatedPatient(seed).record(Physiology(**physiology)).channels[1:3]
    ]


def optics(red, ir):
    table = measure_pulses(find_pulses(ir, FS), FS)
    use = np.ones(len(table.onset_s), bool)
    return optical_ratio(red, ir, table, FS, use), perfusion_index_percent(table, use)


@pytest.mark.parametrize("spo2", [70, 85, 99])
@pytest.mark.parametrize("rate_bpm", [40, 72, 180])
@pytest.mark.parametrize("noise", [1, 20])
def test_the_ratio_holds_under_noise_and_wander(spo2, rate_bpm, noise):
    optical, index = optics(*light(spo2_percent=spo2, heart_rate_bpm=rate_bpm, noise=noise))
    assert 110 - 25 * optical.ratio == pytest.approx(spo2, abs=0.5)
    assert index == pytest.approx(2, rel=0.1)


@given(st.floats(-6, 3), st.floats(-6, 3), st.sampled_from([1, -1]))
def test_gains_do_not_matter(red_power, ir_power, sign):
    red, ir = light()
    (plain, index), (scaled, scaled_index) = (
        optics(red, ir),
        optics(sign * red * 10**red_power, sign * ir * 10**ir_power),
    )
    assert (scaled.ratio, scaled_index) == pytest.approx((plain.ratio, index), rel=1e-4)


def test_each_fault_has_its_reason():
    red, ir = light()
    noise = red.mean() + 300 * np.random.default_rng(0).standard_normal(len(red))
    faults = {
        "no_dc": [(red - red.mean(), ir), (red, ir - ir.mean()), (red - red.min() + 500, ir), (0 * red, ir)],
        "not_pulsing_together": [
            (noise, ir),
            (np.full(len(red), 262_143.0), ir),
            (light(5, heart_rate_bpm=80)[0], ir),
            (2 * red.mean() - red, ir),
        ],
        "same_signal": [(ir, ir)],
        "too_few_pulses": [(red * np.nan, ir), (red[:300], ir), (red[:300], ir[:300])],
    }
    for reason, pairs in faults.items():
        assert [(o.reason, o.ratio) for o, _ in (optics(*pair) for pair in pairs)] == [(reason, None)] * len(
            pairs
        )
    assert optics(red, ir - ir.mean())[1] is None


def test_lost_samples_and_spikes_in_red_cost_only_their_pulses():
    red, ir = light()
    red[1000:1500], red[3000], red[5000] = np.nan, np.inf, 1e9
    assert optics(red, ir)[0].ratio == pytest.approx(0.52, abs=0.005)
