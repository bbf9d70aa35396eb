"""Reads the labelled ECG records that the benchmark and the accuracy tests score."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray

from benchmarks.scoring import TOLERANCE_S, Detector, Score, detect_in_windows, score

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Record(NamedTuple):
    name: str
    leads: NDArray[np.float64]  # a row per lead
    fs: float
    beats: NDArray[np.int64]
    unscored: list[tuple[float, float]]


def read_record(path: Path, channels: list[int] | None = None) -> Record:
    """Reads a record with its beat labels. Spans of ventricular flutter are not scored."""
    record, labels = wfdb.rdrecord(str(path), channels=channels), wfdb.rdann(str(path), "atr")
    symbols = np.array(labels.symbol)
    flutter = list(zip(labels.sample[symbols == "["], labels.sample[symbols == "]"], strict=True))
    beats = labels.sample[np.isin(symbols, _BEAT_SYMBOLS)]
    return Record(path.name, np.ascontiguousarray(record.p_signal.T), float(record.fs), beats, flutter)


def read_set(folder: Path, channels: list[int] | None = None) -> list[Record]:
    return [read_record(header.with_suffix(""), channels) for header in sorted(folder.glob("*.hea"))]


def read_ludb(data: Path) -> list[Record]:
    """Reads all five leads. The beats before the first label and after the last were never labelled."""
    records = read_set(data / "ludb")
    for record in records:
        margin = TOLERANCE_S * record.fs
        record.unscored.extend([(0, record.beats[0] - margin), (record.beats[-1] + margin, np.inf)])
    return records


def read_qtdb(data: Path) -> tuple[list[Record], list[Record]]:
    """Returns the records that the detector is trained on, and the quarter that is set aside."""
    records = read_set(data / "qtdb", [0])
    return [record for i, record in enumerate(records) if i % 4 != 1], records[1::4]


def read_capnobase(data: Path) -> list[Record]:
    records = {record.name: record for record in read_set(data / "capnobase", [0])}
    with (data / "capnobase" / "artefacts.csv").open() as file:
        for row in csv.DictReader(file):
            if row["channel"] == "ECG":
                records[row["record"]].unscored.append((int(row["start_sample"]), int(row["end_sample"])))
    return list(records.values())


def with_noise(records: Iterable[Record], noise_path: Path, snr_db: float) -> list[Record]:
    """Returns minutes 5-7 of each 360 Hz record, with recorded noise that training does not use.

    The signal's power is taken as an eighth of the squared median QRS height, as for a sine wave. The noise's
    power is its variance within each second.
    """
    noise, minute, mixed = wfdb.rdrecord(str(noise_path)).p_signal.T, 60 * 360, []
    for i, record in enumerate(records):
        start = (5 + 4 * (i % 6)) * minute
        part = noise[i // 6 % len(noise), start : start + 2 * minute]
        beats = record.beats[(record.beats >= 5 * minute) & (record.beats < 7 * minute)]
        height = np.median([np.ptp(record.leads[0, beat - 18 : beat + 18]) for beat in beats])
        gain = np.sqrt(height**2 / 8 / part.reshape(-1, 360).var(axis=1).mean() / 10 ** (snr_db / 10))
        leads = record.leads[:1, 5 * minute : 7 * minute] + gain * part
        unscored = [(first - 5 * minute, last - 5 * minute) for first, last in record.unscored]
        mixed.append(Record(record.name, leads, record.fs, beats - 5 * minute, unscored))
    return mixed


def score_records(detector: Detector, records: Iterable[Record]) -> Score:
    """Sums the counts over every lead of every record, detecting in windows of 30 s."""
    scores = (
        score(record.beats, detect_in_windows(detector, lead, record.fs), record.fs, record.unscored)
        for record in records
        for lead in record.leads
    )
    return sum(scores, Score())
