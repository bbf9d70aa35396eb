"""Inputs that break beat detectors. The ECG here is drawn, by other rules than the one used in training."""

import numpy as np
import pytest

from benchmarks.scoring import match
from vasomon_dsp.ecg import detect_r_peaks

FS = 250.0
# Corners of the QRS in (ms, mV), then the T wave's height in mV.
SHAPES = {
    "normal": ([(-40, 0), (-25, -0.1), (0, 1), (25, -0.25), (45, 0)], 0.3),
    "tall_t": ([(-40, 0), (-25, -0.1), (0, 1), (25, -0.25), (45, 0)], 1.8),
    "plain_r": ([(-45, 0), (0, 1), (45, 0)], 0.15),
    "equal_rs": ([(-35, 0), (0, 1), (35, -1), (65, 0)], 0.3),
    "notched": ([(-30, 0), (0, 1), (25, 0.2), (55, 1), (90, 0)], -0.3),
    "wide": ([(-90, 0), (-40, 0.6), (0, 1.3), (50, 0.6), (100, -0.2), (120, 0)], -0.6),
    "paced": ([(-72, 0), (-68, 4), (-64, 0), (0, -1.2), (50, -0.7), (100, 0)], 0.5),
}


def arch(time_s, centre_s, length_s):
    return np.cos(np.pi * np.clip((time_s - centre_s) / length_s, -0.5, 0.5)) ** 2


def draw(beats_s, shape="normal", *, fs=FS, duration_s=30.0, sizes=1.0, p_waves_s=None, noise_mv=0.01):
    time_s = np.arange(int(duration_s * fs)) / fs
    ecg = np.random.default_rng(1).normal(0, noise_mv, len(time_s))
    corners, t_mv = SHAPES[shape]
    interval_s = min(np.median(np.diff(beats_s)), 1.2) if len(beats_s) > 1 else 1.0
    for beat_s, size in zip(beats_s, np.broadcast_to(sizes, len(beats_s)), strict=True):
        ecg += size * np.interp(1000 * (time_s - beat_s), *np.transpose(corners))
        ecg += size * t_mv * arch(time_s, beat_s + 0.28 * interval_s**0.5, 0.24 * interval_s**0.5)
    if p_waves_s is None:
        p_waves_s = np.asarray(beats_s) - 0.17 if interval_s > 0.45 else []
    for p_wave_s in p_waves_s:
        ecg += 0.15 * arch(time_s, p_wave_s, 0.11)
    return ecg


def regular(per_minute, start_s=0.4, stop_s=29.8):
    return np.arange(start_s, stop_s, 60 / per_minute)


def assert_finds(beats_s, ecg, fs=FS, within_s=0.02):
    found_s = detect_r_peaks(ecg, fs) / fs
    matched, true = match(beats_s, found_s, within_s)
    assert (np.asarray(beats_s)[~matched].tolist(), found_s[~true].tolist()) == ([], [])


@pytest.mark.parametrize("per_minute", [25, 40, 70, 120, 180, 220, 250])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_at_every_heart_rate(shape, per_minute):
    assert_finds(regular(per_minute), draw(regular(per_minute), shape), within_s=0.08)


@pytest.mark.parametrize("fs", [100, 117.3, 128, 199.99, 360, 512, 1000, 2000])
@pytest.mark.parametrize("per_minute", [25, 70, 250])
def test_sample_rates(fs, per_minute):
    assert_finds(regular(per_minute), draw(regular(per_minute), fs=fs), fs, within_s=0.002 + 1 / fs)


@pytest.mark.parametrize("shape", ["normal", "tall_t", "wide"])
def test_irregular_rhythm(shape):
    beats_s = np.cumsum(np.random.default_rng(2).uniform(0.32, 1.3, 60))
    beats_s = beats_s[beats_s < 29.8]
    fibrillation = 0.06 * np.sin(2 * np.pi * 6.1 * np.arange(7500) / FS)
    assert_finds(beats_s, draw(beats_s, shape, p_waves_s=[]) + fibrillation, within_s=0.03)


@pytest.mark.parametrize("shape", ["equal_rs", "notched"])
def test_index_keeps_to_one_of_two_equal_peaks(shape):
    beats_s = regular(71)
    found_s = detect_r_peaks(draw(beats_s, shape, noise_mv=0.04), FS) / FS
    assert np.ptp(found_s - beats_s) <= 2.5 / FS


@pytest.mark.parametrize("noise_mv", [0, 0.005, 0.03])
@pytest.mark.parametrize("p_waves", [False, True])
@pytest.mark.parametrize(("start_s", "stop_s"), [(10, 11.2), (10, 15), (4, 30), (0, 25), (1, 30), (0, 30)])
def test_no_beat_is_invented_in_a_pause(start_s, stop_s, p_waves, noise_mv):
    due_s = regular(70)
    beats_s = due_s[(due_s < start_s) | (due_s > stop_s)]
    assert_finds(beats_s, draw(beats_s, p_waves_s=(due_s if p_waves else beats_s) - 0.17, noise_mv=noise_mv))


@pytest.mark.parametrize("shape", ["normal", "wide"])
def test_complete_heart_block(shape):
    assert_finds(regular(31), draw(regular(31), shape, p_waves_s=regular(83)))


@pytest.mark.parametrize("size", [0.5, 1, -2.5])
@pytest.mark.parametrize("per_minute", [130, 180, 240])
def test_a_run_of_ventricular_tachycardia(per_minute, size):
    sinus_s = np.concatenate([regular(70, stop_s=10), regular(70, start_s=21)])
    run_s = regular(per_minute, 10.3, 20)
    ecg = draw(sinus_s) + draw(run_s, "wide", sizes=size, p_waves_s=[])
    assert_finds(np.sort(np.concatenate([sinus_s, run_s])), ecg, within_s=0.05)


@pytest.mark.parametrize("ratio", [0.1, 0.3, 10])
def test_a_sudden_change_of_size(ratio):
    ecg = draw(regular(70))
    ecg[int(15.5 * FS) :] *= ratio
    assert_finds(regular(70), ecg)


def test_small_beats_between_large_ectopic_ones():
    small_s, large_s = regular(40, stop_s=29), regular(40, stop_s=29) + 0.55
    ecg = draw(small_s, sizes=0.5) + draw(large_s, "wide", sizes=-2, p_waves_s=[])
    assert_finds(np.sort(np.concatenate([small_s, large_s])), ecg)


@pytest.mark.parametrize("lost", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("at", [0, 100, 1234, -1])
def test_one_lost_sample_even_on_a_peak(at, lost):
    ecg = draw(regular(60))
    ecg[at] = lost
    assert_finds(regular(60), ecg)


@pytest.mark.parametrize("filler", [np.nan, 0.0])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 12), (8, 20), (5, 30)])
def test_long_gaps_and_a_flat_start(start_s, stop_s, filler):
    beats_s, ecg = regular(60), draw(regular(60))
    ecg[int(start_s * FS) : int(stop_s * FS)] = filler
    assert_finds(beats_s[(beats_s < start_s) | (beats_s > stop_s)], ecg)


@pytest.mark.parametrize("fs", [100, 250, 1000])
@pytest.mark.parametrize("height_mv", [10, -1e3, 1e9, 3e38])
@pytest.mark.parametrize("at_s", [0, 10.55, 11.0])
def test_one_huge_spike(at_s, height_mv, fs):
    ecg = draw(regular(60), fs=fs)
    ecg[int(at_s * fs)] = height_mv
    assert_finds(regular(60), ecg, fs)


@pytest.mark.parametrize("delay_s", [0.4, 0.5, 0.6])
def test_a_late_t_wave_does_not_double_a_slow_rate(delay_s):
    late = sum(0.5 * arch(np.arange(7500) / FS, beat_s + delay_s, 0.22) for beat_s in regular(32))
    assert_finds(regular(32), draw(regular(32), "plain_r") + late)


def test_a_huge_slow_artefact_hides_no_distant_beat():
    ecg = draw(regular(60)) + 200 * arch(np.arange(7500) / FS, 15, 0.5)
    matched, _ = match(regular(60), detect_r_peaks(ecg, FS) / FS, 0.02)
    assert matched[np.abs(regular(60) - 15) > 1].all()


@pytest.mark.parametrize("limit_mv", [0.6, 0.3])
def test_clipping(limit_mv):
    assert_finds(regular(70), np.clip(draw(regular(70)), -0.15, limit_mv), within_s=0.03)


@pytest.mark.parametrize("hum_hz", [50, 60])
def test_mains_hum_and_wander(hum_hz):
    phase = 2 * np.pi * np.arange(7500) / FS
    assert_finds(regular(70), draw(regular(70)) + 0.5 * np.sin(hum_hz * phase) + 2 * np.sin(0.3 * phase))


@pytest.mark.parametrize("margin_s", [0.012, 0.02, 0.05, 0.1])
def test_beats_just_inside_the_edges(margin_s):
    beats_s = np.linspace(margin_s, 30 - 1 / FS - margin_s, 36)
    assert_finds(beats_s, draw(beats_s))


@pytest.mark.parametrize("margin_s", [0.02, 0.05, 0.15])
def test_beats_just_outside_the_edges_belong_to_the_next_window(margin_s):
    beats_s = np.linspace(-margin_s, 30 + margin_s, 36)
    assert_finds(beats_s[1:-1], draw(beats_s))


@pytest.mark.parametrize("per_minute", [25, 70, 180])
def test_a_two_second_clip(per_minute):
    beats_s = regular(per_minute, stop_s=1.95)
    assert_finds(beats_s, draw(beats_s, duration_s=2))


@pytest.mark.parametrize(
    "ecg",
    [[], [1.0], [0, 1, 0], np.zeros(7500), np.full(7500, 1e300), np.full(7500, np.nan), np.arange(7500)],
    ids=["empty", "one", "three", "zero", "constant", "lost", "ramp"],
)
def test_nothing_to_find(ecg):
    found = detect_r_peaks(ecg, FS)
    assert found.dtype == np.int64 and found.shape == (0,)


@pytest.mark.parametrize("fs", [0, -250, 10, np.nan, np.inf])
def test_an_impossible_sample_rate_is_named(fs):
    with pytest.raises(ValueError, match="sample rate"):
        detect_r_peaks(np.zeros(1000), fs)


def test_several_leads_at_once_are_refused():
    with pytest.raises(ValueError, match="one dimension"):
        detect_r_peaks(np.zeros((1000, 2)), FS)
