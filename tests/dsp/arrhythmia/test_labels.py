import numpy as np
import pytest

from tests.dsp.scenes import FS, analysed, drawn_rhythm
from vasomon_dsp import detect_r_peaks, label_beats


def with_early_beats(every, duration_s=30.0, ventricular=True, fs=FS):
    """The ECG, its beats' samples, and their true labels."""
    times_s = np.arange(0.5, duration_s - 0.3, 0.85)
    early = np.arange(len(times_s)) % every == every - 1
    times_s[early] -= 0.3
    wide = early & ventricular
    ecg = drawn_rhythm(times_s[~wide], times_s[wide], duration_s, fs=fs)
    return ecg, np.rint(times_s * fs).astype(int), np.where(wide, "V", "N").tolist()


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 1000])
@pytest.mark.parametrize("every", [2, 3, 17])
def test_wide_early_beats_are_ventricular_even_when_they_are_half_of_all(every, fs):
    ecg, peaks, truth = with_early_beats(every, fs=fs)
    assert label_beats(ecg.samples, fs, peaks).tolist() == truth


def test_early_beats_of_the_usual_shape_are_not():
    ecg, peaks, truth = with_early_beats(5, ventricular=False)
    assert label_beats(ecg.samples, FS, peaks).tolist() == truth


def test_a_long_ecg_is_labelled_across_its_pieces():
    ecg, peaks, truth = with_early_beats(3, 130)
    assert label_beats(ecg.samples, FS, peaks).tolist() == truth


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (4000, 32768)])
def test_unit_offset_and_polarity_do_not_matter(toy_ecg, gain, offset):
    ecg, fs = toy_ecg
    ecg = ecg[: 90 * fs].astype(float)
    peaks = detect_r_peaks(ecg, fs)
    labels = label_beats(ecg, fs, peaks)
    assert set(labels) == {"N", "V"}
    assert np.array_equal(label_beats(ecg * gain + offset, fs, peaks), labels)


def test_any_point_of_the_qrs_may_mark_a_beat_and_the_peaks_may_come_in_any_order():
    ecg, peaks, truth = with_early_beats(4)
    order = np.random.default_rng(0).permutation([0, *range(len(peaks))])
    labels = label_beats(ecg.samples.tolist(), FS, (peaks[order] - 7.0).tolist())
    assert labels.tolist() == [truth[index] for index in order]


@pytest.mark.parametrize("ecg", [np.zeros(2500), np.full(2500, np.nan), np.zeros(10)])
def test_a_signal_without_beats_has_no_ventricular_ones(ecg):
    assert label_beats(ecg, FS, []).tolist() == []
    assert label_beats(ecg, FS, [0, len(ecg) - 1]).tolist() == ["N", "N"]


@pytest.mark.parametrize(
    ("ecg", "fs", "peaks", "cause"),
    [
        (np.zeros(500), 250, [500], "500 is not the index"),
        (np.zeros(500), 250, [-1], "-1 is not the index"),
        (np.zeros(500), 250, [0.8, 1.6], "0.8 is not the index"),
        (np.zeros(500), 250, [np.nan], "nan is not the index"),
        (np.zeros(500), 250, np.ones(500, bool), "list of sample indices"),
        (np.zeros(500), 250, [[1, 2]], "one-dimensional"),
        (np.zeros(500), 20, [1], "sample rate"),
        (np.zeros((2, 500)), 250, [1], "dimension"),
    ],
)
def test_bad_input_is_refused_with_its_cause(ecg, fs, peaks, cause):
    with pytest.raises(ValueError, match=cause):
        label_beats(ecg, fs, peaks)


def test_a_window_counts_and_marks_its_ventricular_beats():
    ecg, _, truth = with_early_beats(4)
    (window,) = analysed(ecg)
    assert (window.labelled_beats, window.ventricular_beats) == (len(truth), truth.count("V"))
    assert ["NV"[mark] for mark in window.channels[0].track.ventricular] == truth
    assert window.events == []
