"""The public recordings that training may use: the development records, and noise that no benchmark uses."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import find_peaks, resample_poly

from vasomon_dsp.numerics.filters import Samples

FS = 250.0
_BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")
# The records of the Noise Stress Test were made from the other minutes of the same noise.
_UNUSED_NOISE_MINUTES = [(0, 5), (7, 9), (11, 13), (15, 17), (19, 21), (23, 25), (27, 29)]
# In this span of a record of vfdb, a pacemaker fires into ventricular fibrillation.
_FAILED_PACING_RECORD, _FAILED_PACING_S = "602", (1470, 1590)
# These sets have no beat labels. They show the spike network the QRS of many more people and recorders.
_UNLABELLED_SETS = {"chapman": [0], "handheld": [0], "alarms_vt": [0, 1]}
SETS = ("mitdb", "ludb", "qtdb", "vfdb", "nstdb", *_UNLABELLED_SETS)


class Record(NamedTuple):
    leads: Samples  # a row per lead, at `FS`
    beats_s: Samples
    symbols: np.ndarray[tuple[int], np.dtype[np.str_]]
    unlabelled_s: list[tuple[float, float]]


class Sources(NamedTuple):
    mitdb: list[Record]
    ludb: list[Record]
    motion: list[Samples]
    muscle: list[Samples]
    qtdb: list[Record]
    failed_pacing: Record  # its "beats" are the spikes
    unlabelled: list[list[Record]]  # a list for each set


def load_sources(folder: Path) -> Sources:
    mitdb, ludb = (
        [_record(header.with_suffix("")) for header in sorted((folder / name).glob("*.hea"))[::2]]
        for name in ("mitdb", "ludb")
    )
    for record in ludb:
        record.unlabelled_s.extend([(-1.0, record.beats_s[0] - 0.15), (record.beats_s[-1] + 0.15, np.inf)])
    headers = sorted((folder / "qtdb").glob("*.hea"))
    qtdb = [_record(header.with_suffix("")) for i, header in enumerate(headers) if i % 4 != 1]
    motion, muscle = (_noise(folder / "nstdb" / name) for name in ("em", "ma"))
    unlabelled = [_unlabelled(folder / name, channels) for name, channels in _UNLABELLED_SETS.items()]
    return Sources(mitdb, ludb, motion, muscle, qtdb, _failed_pacing(folder / "vfdb"), unlabelled)


def _failed_pacing(folder: Path) -> Record:
    """The spikes are the steepest rises of the second lead, and come 63 times a minute."""
    start, stop = (int(time_s * FS) for time_s in _FAILED_PACING_S)
    leads = _leads(folder / _FAILED_PACING_RECORD)[:, start:stop]
    spikes, _ = find_peaks(leads[1, 4:] - leads[1, :-4], distance=0.85 * FS)
    return Record(leads, spikes / FS, np.full(len(spikes), "/"), [])


def _unlabelled(folder: Path, channels: list[int]) -> list[Record]:
    recordings = (_leads(header.with_suffix(""))[channels] for header in sorted(folder.glob("*.hea"))[::2])
    return [
        Record(leads, np.empty(0), np.empty(0, np.str_), [])
        for leads in recordings
        if np.isfinite(leads).all()
    ]


def _leads(path: Path) -> Samples:
    record = wfdb.rdrecord(str(path))
    leads = resample_poly(record.p_signal, int(FS), int(record.fs), padtype="edge")
    return np.ascontiguousarray(leads.T, dtype=np.float64)


def _record(path: Path) -> Record:
    labels = wfdb.rdann(str(path), "atr")
    times_s, symbols = labels.sample / wfdb.rdheader(str(path)).fs, np.array(labels.symbol)
    is_beat = np.isin(symbols, list(_BEAT_SYMBOLS))
    flutter_s = list(zip(times_s[symbols == "["], times_s[symbols == "]"], strict=True))
    return Record(_leads(path), times_s[is_beat], symbols[is_beat], flutter_s)


def _noise(path: Path) -> list[Samples]:
    minute = int(60 * FS)
    return [lead[a * minute : b * minute] for lead in _leads(path) for a, b in _UNUSED_NOISE_MINUTES]
