import numpy as np
import pytest
from scipy import ndimage, signal

from vasomon_dsp.numerics import filters

NOISE = np.random.default_rng(0).normal(size=5000)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize(("low_hz", "high_hz"), [(0.5, 8.0), (None, 35.0), (6.0, None)])
def test_band_pass_agrees_with_scipy_on_a_signal_with_level_ends(low_hz, high_hz, order):
    corners = [(low_hz, "highpass"), (high_hz, "lowpass")]
    sos = np.vstack([signal.butter(order, hz, kind, fs=117.3, output="sos") for hz, kind in corners if hz])
    expected = signal.sosfiltfilt(sos, np.pad(NOISE + 5, 5000, mode="edge"))[5000:-5000]
    assert filters.band_pass(NOISE + 5, 117.3, low_hz, high_hz, order) == pytest.approx(expected, abs=2e-3)


def test_a_low_pass_beyond_the_sample_rate_is_left_out():
    assert np.array_equal(filters.band_pass(NOISE, 25.0, None, 20.0), NOISE)


@pytest.mark.parametrize(("low_hz", "order", "cause"), [(1.0, 3, "order"), (60.0, 2, "corner")])
def test_an_impossible_filter_is_named(low_hz, order, cause):
    with pytest.raises(ValueError, match=cause):
        filters.band_pass(NOISE, 100.0, low_hz, None, order)


def test_gaps_are_bridged_by_lines_and_ends_held_level():
    lossy = np.array([np.nan, 1, np.inf, np.nan, 4, -np.inf])
    assert filters.bridge_gaps(lossy) == pytest.approx([1, 1, 2, 3, 4, 4])
    assert filters.bridge_gaps(np.full(3, np.nan)).tolist() == [0, 0, 0]


@pytest.mark.parametrize("width", [1, 4, 5, 101])
def test_moving_average_is_centred_and_shrinks_at_the_ends(width):
    half, samples = width // 2, NOISE[:40]
    expected = [samples[max(i - half, 0) : i + half + 1].mean() for i in range(40)]
    assert filters.moving_average(samples, width) == pytest.approx(expected)


@pytest.mark.parametrize("length", [1, 3, 1024, 2500])
def test_convolve_agrees_with_scipy(length):
    expected = ndimage.convolve1d(NOISE[:length], NOISE[-9:], mode="nearest")
    assert filters.convolve(NOISE[:length], NOISE[-9:]) == pytest.approx(expected)


def test_decimate_averages_whole_blocks():
    assert filters.decimate(np.arange(8.0), 3).tolist() == [1, 4]


@pytest.mark.parametrize("step", [0.4, 1.0, 2.88])
def test_resample_interpolates(step):
    expected = np.interp(np.arange(0, 4999.001, step), np.arange(5000), NOISE)
    assert filters.resample(NOISE, step) == pytest.approx(expected)


def test_an_empty_signal_stays_empty():
    empty = np.empty(0)
    results = [
        filters.band_pass(empty, 100.0, 1.0, 10.0),
        filters.bridge_gaps(empty),
        filters.moving_average(empty, 3),
        filters.convolve(empty, np.ones(3)),
        filters.decimate(empty, 2),
        filters.resample(empty, 2.0),
    ]
    assert [len(result) for result in results] == [0] * 6


def test_as_samples_gives_the_one_array_type_that_is_compiled_for():
    for given in ([1, 2], np.frombuffer(np.array([1.0, 2]).tobytes()), np.array([1.0, 0, 2])[::2]):
        samples = filters.as_samples(given)
        assert samples.tolist() == [1, 2] and samples.dtype == np.float64
        assert samples.flags.writeable and samples.flags.c_contiguous


def test_masked_samples_are_lost():
    assert np.isnan(filters.as_samples(np.ma.array([1, 2], mask=[0, 1]))).tolist() == [False, True]
