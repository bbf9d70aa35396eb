"""Floors on labelled public recordings, by the protocol of the benchmark."""

import numpy as np
import pytest
import wfdb

from benchmarks import ecg_records
from benchmarks.scoring import Score, detect_in_windows, halves, score
from vasomon_dsp.ecg import detect_r_peaks


@pytest.fixture(scope="module")
def mitdb(data_dir):
    return ecg_records.read_set(data_dir / "mitdb", [0])


def f1_percent(records):
    return ecg_records.score_records(detect_r_peaks, records).f1_percent


def test_scoring_pairs_each_beat_once_and_skips_unscored_spans():
    result = score([100, 200, 300, 400], [95, 105, 216, 300, 450], 100, unscored=[(390, 460)])
    assert result == Score(found=2, false=2, missed=1)
    assert result.f1_percent == pytest.approx(400 / 7)


def test_mitdb_with_no_record_left_behind(mitdb):
    scores = [ecg_records.score_records(detect_r_peaks, [record]) for record in mitdb]
    assert len(scores) == 48
    assert min(sum(half, Score()).f1_percent for half in halves(scores)) >= 99.7
    assert min(result.f1_percent for result in scores) >= 98.5


def test_electrode_motion_at_6_db(data_dir):
    assert f1_percent([ecg_records.read_record(data_dir / "nstdb" / "118e06", [0])]) >= 98


@pytest.mark.parametrize("noise", ["em", "ma"])
def test_held_out_records_with_added_noise(data_dir, mitdb, noise):
    assert f1_percent(ecg_records.with_noise(halves(mitdb)[1], data_dir / "nstdb" / noise, 6)) >= 98


def test_ludb(data_dir):
    assert f1_percent(ecg_records.read_ludb(data_dir)) >= 99.85


def test_capnobase(data_dir):
    assert f1_percent(ecg_records.read_capnobase(data_dir)) >= 99.85


@pytest.mark.parametrize("name", ["a142s", "a345l", "a604s"])
def test_ripples_do_not_break_up_a_recorded_asystole(data_dir, name):
    for lead in wfdb.rdrecord(str(data_dir / "alarms" / name), channels=[0, 1]).p_signal[-7500:].T:
        assert 20 < detect_r_peaks(lead, 250)[-1] / 250 < 26


def test_intervals_agree_with_the_labels_within_a_few_milliseconds(mitdb):
    errors_ms = []
    for record in halves(mitdb)[1]:
        found = detect_in_windows(detect_r_peaks, record.leads[0, : 300 * 360], record.fs)
        offsets = found - record.beats[np.abs(found[:, None] - record.beats).argmin(axis=1)]
        errors_ms.extend(np.abs(np.diff(offsets)) * 1000 / record.fs)
    assert np.percentile(errors_ms, 90) <= 6
