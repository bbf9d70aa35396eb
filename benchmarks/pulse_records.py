"""Reads the real pulse waves that the benchmark and the accuracy tests score."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray
from sleepecg import detect_heartbeats

from benchmarks.scoring import TOLERANCE_S, Detector, Score, detect_in_windows, match, score, windows
from vasomon_dsp.ecg import detect_r_peaks

# Bedside monitors delay their PPG by up to 1.2 s, on top of the pulse's own travel.
MAX_LAG_S = 1.8
_LAG_STEP_S = 0.02


class Record(NamedTuple):
    name: str
    wave: NDArray[np.float64]
    fs: float
    beats: NDArray[np.int64]
    unscored: list[tuple[float, float]]


def read_capnobase(data: Path) -> list[Record]:
    """PPG with its authors' peak labels; the spans they marked as artefact are not scored."""
    records = {}
    for header in sorted((data / "capnobase").glob("*.hea")):
        path = str(header.with_suffix(""))
        record = wfdb.rdrecord(path, channel_names=["PLETH"])
        peaks = wfdb.rdann(path, "ppg").sample
        records[header.stem] = Record(header.stem, record.p_signal[:, 0], float(record.fs), peaks, [])
    with (data / "capnobase" / "artefacts.csv").open() as file:
        for row in csv.DictReader(file):
            if row["channel"] == "PLETH":
                records[row["record"]].unscored.append((int(row["start_sample"]), int(row["end_sample"])))
    return list(records.values())


def score_labelled(detector: Detector, records: Iterable[Record]) -> Score:
    scores = (score(r.beats, detect_in_windows(detector, r.wave, r.fs), r.fs, r.unscored) for r in records)
    return sum(scores, Score())


def read_with_ecg(folder: Path, channel: str) -> list[Record]:
    """The records that have `channel`, with the beats of their first ECG lead.

    Windows in which two ECG detectors disagree on any beat are not scored.
    """
    records = []
    for header in sorted(folder.glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        if channel in record.sig_name and np.ptp(np.nan_to_num(record.p_signal[:, 0])) > 0:
            fs, wave = float(record.fs), record.p_signal[:, record.sig_name.index(channel)].copy()
            beats, disputed = _ecg_beats(record.p_signal[:, 0], fs)
            spans = [(start, start + len(part) - 1) for start, part in windows(wave, fs)]
            unscored = [(a, b) for a, b in spans if np.any((disputed >= a) & (disputed <= b))]
            records.append(Record(header.stem, wave, fs, beats, unscored))
    return records


def _ecg_beats(ecg: NDArray[np.float64], fs: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    ours, theirs = detect_r_peaks(ecg, fs), detect_heartbeats(np.nan_to_num(ecg), fs)
    ours_matched, theirs_matched = match(ours, theirs, TOLERANCE_S * fs)
    disputed = np.concatenate([ours[~ours_matched], theirs[~theirs_matched]])
    return ours, disputed[(disputed > fs / 2) & (disputed < len(ecg) - fs / 2)]


def scored_windows(record: Record) -> Iterator[tuple[NDArray[np.float64], NDArray[np.int64]]]:
    """Yields each scored window's samples, and the ECG beats whose pulse could fall in it.

    The beats are counted from the window's start.
    """
    for start, part in windows(record.wave, record.fs):
        beats = record.beats - start
        beats = beats[(beats > -(MAX_LAG_S + 1) * record.fs) & (beats < len(part) + record.fs)]
        if len(part) >= 10 * record.fs and len(beats) and all(start != a for a, _ in record.unscored):
            yield part, beats


def score_against_ecg(detector: Detector, records: Iterable[Record]) -> Score:
    """Scores each window at the lag that suits the detector best. A beat with no pulse counts as missed."""
    total = Score()
    for record in records:
        for part, beats in scored_windows(record):
            peaks = np.asarray(detector(part, record.fs), dtype=np.int64)
            expected = beats + best_lag(beats, peaks, record.fs)
            margin = TOLERANCE_S * record.fs
            edges = [(-np.inf, max(margin, expected[0] - margin)), (len(part) - margin, np.inf)]
            total += score(expected, peaks, record.fs, edges)
    return total


def best_lag(beats: NDArray[np.int64], peaks: NDArray[np.int64], fs: float) -> int:
    if len(peaks) == 0:
        return 0
    lags = np.round(np.arange(0, MAX_LAG_S, _LAG_STEP_S) * fs)
    distances = np.abs(peaks[:, None] - lags[:, None, None] - beats).min(axis=2)
    return int(lags[np.minimum(distances, TOLERANCE_S * fs).sum(axis=1).argmin()])
