"""Floors on labelled public recordings, by the protocol of the benchmark."""

import numpy as np
import pytest
import wfdb

from benchmarks import ecg_records
from benchmarks.scoring import Score, detect_in_windows, halves, score
from tests.dsp.scenes import analysed
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.ecg import detect_r_peaks


@pytest.fixture(scope="module")
def mitdb(data_dir):
    return ecg_records.read_set(data_dir / "mitdb", [0])


def f1_percent(records):
    return ecg_records.score_records(detect_r_peaks, records).f1_percent


def read_leads(path, start_s=0, stop_s=None):
    record = wfdb.rdrecord(str(path))
    return record.p_signal[start_s * record.fs : stop_s and stop_s * record.fs].T, record.fs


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


def test_qtdb(data_dir):
    assert min(f1_percent(part) for part in ecg_records.read_qtdb(data_dir)) >= 99.5


def test_a_slow_rhythm_with_a_ripple_gives_its_rate(data_dir):
    record = ecg_records.read_record(data_dir / "qtdb" / "sele0116")
    windows = analysed(Channel(ChannelKind.ECG, record.fs, record.leads[0]))
    rates_bpm = [window.channels[0].rate_bpm for window in windows]
    assert len(rates_bpm) == 30 and all(rate_bpm and 33 < rate_bpm < 43 for rate_bpm in rates_bpm)


def test_spikes_in_recorded_fibrillation_give_no_rate(data_dir):
    """Training uses this record up to 1,590 s."""
    leads, fs = read_leads(data_dir / "vfdb" / "602", 1470, 1620)
    for lead in leads:
        windows = analysed(Channel(ChannelKind.ECG, fs, lead))
        assert [window.channels[0].rate_bpm for window in windows] == [None] * 5


def test_the_same_pacemaker_gives_beats_while_it_captures(data_dir):
    leads, fs = read_leads(data_dir / "vfdb" / "602", 0, 30)
    assert [len(detect_r_peaks(lead, fs)) for lead in leads] == [37, 37]


def test_captured_beats_stay_beats(data_dir):
    records = [ecg_records.read_record(data_dir / "mitdb" / name) for name in ("102", "104", "107", "217")]
    assert min(f1_percent([record]) for record in records) >= 99.3


def test_recorded_atrial_spikes_are_no_beats(data_dir):
    [record] = (record for record in ecg_records.read_ludb(data_dir) if record.name == "72")
    assert f1_percent([record]) == 100


@pytest.mark.parametrize(("name", "count"), [("JS00052", 13), ("JS00190", 13), ("JS00406", 20)])
def test_recorded_flutter_waves_are_no_beats(data_dir, name, count):
    [lead], fs = read_leads(data_dir / "chapman" / name)
    assert len(detect_r_peaks(lead, fs)) == count


@pytest.mark.parametrize("name", ["A04250", "A04962"])
def test_recorded_t_waves_as_tall_as_a_wide_qrs_are_no_beats(data_dir, name):
    [lead], fs = read_leads(data_dir / "handheld" / name, 0, 30)
    intervals_s = np.diff(detect_r_peaks(lead, fs)) / fs
    assert len(intervals_s) >= 20 and np.median(intervals_s) > 0.9


def test_intervals_agree_with_the_labels_within_a_few_milliseconds(mitdb):
    errors_ms = []
    for record in halves(mitdb)[1]:
        found = detect_in_windows(detect_r_peaks, record.leads[0, : 300 * 360], record.fs)
        offsets = found - record.beats[np.abs(found[:, None] - record.beats).argmin(axis=1)]
        errors_ms.extend(np.abs(np.diff(offsets)) * 1000 / record.fs)
    assert np.percentile(errors_ms, 90) <= 6
