"""The public recordings that training may use: the development half, and noise that no benchmark uses."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from vasomon_dsp.numerics.filters import Samples

FS = 250.0
_BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")
# The records of the Noise Stress Test were made from the other minutes of the same noise.
_UNUSED_NOISE_MINUTES = [(0, 5), (7, 9), (11, 13), (15, 17), (19, 21), (23, 25), (27, 29)]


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


def load_sources(folder: Path) -> Sources:
    mitdb, ludb = (
        [_record(header.with_suffix("")) for header in sorted((folder / name).glob("*.hea"))[::2]]
        for name in ("mitdb", "ludb")
    )
    for record in ludb:
        record.unlabelled_s.extend([(-1.0, record.beats_s[0] - 0.15), (record.beats_s[-1] + 0.15, np.inf)])
    return Sources(mitdb, ludb, _noise(folder / "nstdb" / "em"), _noise(folder / "nstdb" / "ma"))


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
