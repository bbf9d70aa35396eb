"""Accuracy floors on real pulse waves."""

import numpy as np
import pytest

from benchmarks.pulse_records import read_capnobase, read_with_ecg, score_against_ecg, score_labelled
from benchmarks.scoring import detect_in_windows, score, windows
from vasomon_dsp.pulse import detect_pulse_peaks


@pytest.fixture(scope="module")
def capnobase(data_dir):
    return read_capnobase(data_dir)


def test_labelled_peaks_are_found(capnobase):
    assert score_labelled(detect_pulse_peaks, capnobase).f1_percent >= 99.8


def test_labelled_peaks_are_found_at_25_hz(capnobase):
    slow = [
        r._replace(wave=r.wave[::12], fs=25.0, beats=r.beats // 12, unscored=np.array(r.unscored) / 12)
        for r in capnobase
    ]
    assert score_labelled(detect_pulse_peaks, slow).f1_percent >= 99.5


@pytest.mark.parametrize(
    ("name", "channel", "floor_percent"),
    [("bidmc", "PLETH", 98.0), ("arterial", "PLETH", 95.0), ("arterial", "ABP", 95.0)],
)
def test_pulses_follow_the_ecg(data_dir, name, channel, floor_percent):
    records = read_with_ecg(data_dir / name, channel)
    assert score_against_ecg(detect_pulse_peaks, records).f1_percent >= floor_percent


def test_upside_down_gives_the_same_peaks(capnobase):
    for record in capnobase:
        for _, part in windows(record.wave, record.fs):
            assert np.array_equal(detect_pulse_peaks(-part, record.fs), detect_pulse_peaks(part, record.fs))


def test_one_long_call_agrees_with_windows(capnobase):
    for record in capnobase:
        whole = detect_pulse_peaks(record.wave, record.fs)
        windowed = detect_in_windows(detect_pulse_peaks, record.wave, record.fs)
        assert score(whole, windowed, record.fs, record.unscored).f1_percent > 99


@pytest.mark.parametrize(
    ("file", "layout", "fs", "rate_bpm"),
    [
        ("heartpy/data.csv", {}, 100, 59),
        ("heartpy/data2.csv", {"delimiter": ",", "skiprows": 1, "usecols": 1}, 116.99, 64),
        ("smartcare/ppg_smartcare.csv", {"delimiter": ",", "skiprows": 1, "usecols": 8}, 100, 75),
        ("smartcare/ppg_smartcare.csv", {"delimiter": ",", "skiprows": 1, "usecols": 9}, 100, 75),
        ("polar/Polar_Sense_PPG.txt", {"delimiter": ";", "skiprows": 1, "usecols": 2}, 54.75, 52),
    ],
)
def test_wearables_give_their_known_rate(data_dir, file, layout, fs, rate_bpm):
    peaks = detect_in_windows(detect_pulse_peaks, np.loadtxt(data_dir / "exports" / file, **layout), fs)
    assert 60 * fs / np.median(np.diff(peaks)) == pytest.approx(rate_bpm, abs=2.5)
