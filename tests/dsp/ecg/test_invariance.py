"""What must not change the beats found in a real ECG."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import resample

from benchmarks.scoring import detect_in_windows, score
from vasomon_dsp.ecg import detect_r_peaks, traces

starts_s = st.integers(0, 270)


def window(toy_ecg, start_s):
    ecg, fs = toy_ecg
    return ecg[int(start_s * fs) : int((start_s + 30) * fs)], fs


@given(starts_s)
def test_upside_down_gives_the_same_indices(toy_ecg, start_s):
    ecg, fs = window(toy_ecg, start_s)
    assert np.array_equal(detect_r_peaks(-ecg, fs), detect_r_peaks(ecg, fs))


@given(starts_s, st.floats(-300, 300), st.floats(-1e6, 1e6))
def test_scale_and_offset_change_nothing(toy_ecg, start_s, exponent, offset):
    ecg, fs = window(toy_ecg, start_s)
    assert np.array_equal(detect_r_peaks((ecg + offset) * 10**exponent, fs), detect_r_peaks(ecg, fs))


@given(starts_s, st.floats(100, 2000))
def test_the_sample_rate_hardly_matters(toy_ecg, start_s, rate_hz):
    ecg, fs = window(toy_ecg, start_s)
    other = resample(ecg, int(30 * rate_hz))
    found = detect_r_peaks(other, len(other) / 30) * len(ecg) / len(other)
    result = score(detect_r_peaks(ecg, fs), found, fs)
    assert result.found > 30 and result.false + result.missed <= 2


@given(starts_s, st.lists(st.integers(0, 10_799), max_size=30))
def test_scattered_lost_samples_hardly_matter(toy_ecg, start_s, lost):
    ecg, fs = window(toy_ecg, start_s)
    lossy = ecg.copy()
    lossy[lost] = np.nan
    result = score(detect_r_peaks(ecg, fs), detect_r_peaks(lossy, fs), fs)
    assert result.found > 30 and result.false + result.missed <= 1


def test_a_long_signal_gives_the_beats_of_its_windows(toy_ecg):
    ecg, fs = np.tile(toy_ecg[0], 3), toy_ecg[1]
    assert score(detect_in_windows(detect_r_peaks, ecg, fs), detect_r_peaks(ecg, fs), fs).f1_percent > 99.3


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.int64, np.float32, ">f8"])
def test_any_container_of_numbers(toy_ecg, dtype):
    ecg, fs = window(toy_ecg, 0)
    counts = np.round(200 * ecg + 1024)
    strided = np.repeat(counts.astype(dtype), 2)[::2]
    strided.flags.writeable = False
    expected = detect_r_peaks(counts, fs)
    assert np.array_equal(detect_r_peaks(strided, np.float32(fs)), expected)
    assert np.array_equal(detect_r_peaks(strided.tolist(), int(fs)), expected)


def test_the_input_is_left_alone(toy_ecg):
    ecg = window(toy_ecg, 0)[0] + 3
    before = ecg.copy()
    detect_r_peaks(ecg, toy_ecg[1])
    assert np.array_equal(ecg, before)


@pytest.mark.filterwarnings("error")
@given(arrays(np.float64, st.integers(0, 1500)), st.floats(50, 2000))
def test_any_numbers_give_rising_indices_within_the_signal(samples, fs):
    found = detect_r_peaks(samples, fs)
    assert found.dtype == np.int64
    assert np.all(np.diff(found, prepend=-1, append=len(samples)) > 0)


def test_a_long_signal_has_no_seams_where_it_is_filtered_in_pieces(monkeypatch):
    signal = np.random.default_rng(0).normal(size=50_000)
    in_pieces = traces.make_traces(signal, 250.0)
    monkeypatch.setattr(traces, "_PIECE", len(signal))
    for pieced, whole in zip(in_pieces, traces.make_traces(signal, 250.0), strict=True):
        np.testing.assert_allclose(pieced, whole, atol=1e-9)
