"""Reads the public recordings, with what their labels say about each sample.

A label is 1 for yes, 0 for no, and NaN where the recording's labels do not tell.
"""

import csv
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from vasomon_dsp.arrhythmia.training.parts import TRAINING_PARTS, records_of
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.numerics.filters import Samples, bridge_gaps

# The rows of a table of labels. A run is ventricular tachycardia, flutter or fibrillation, and the second row
# tells the last two from the first.
RUN, VENTRICULAR_FIBRILLATION, VENTRICULAR_BEAT, ATRIAL_FIBRILLATION = range(4)
# This label says that there is a run somewhere in the stretch that has it.
SOMEWHERE = 0.5
BEAT_REACH = int(0.12 * FS)

SETS = (
    "mitdb",
    "qtdb",
    "vfdb",
    "cudb",
    "handheld",
    "chapman",
    "alarms_vt",
    "alarms",
    "ludb",
    "nsrdb",
    "afdb_beats",
    "nstdb",
)

_AFDB_RATE_HZ = 250
# Enough beats to fill the longest window at any rate.
STRETCH_BEATS = 110

_FIBRILLATION_NOTES = ("VF", "VFIB", "VFL")
_ORGANISED_NOTES = ("N", "NSR", "BI", "B", "PM", "SVTA", "NOD", "SBR", "AFIB")
# What these records of vfdb label as tachycardia is largely polymorphic, and looks like fibrillation.
_POLYMORPHIC = ("422", "423", "602")


class Recording(NamedTuple):
    name: str
    leads: Table  # a row per lead, at `FS`
    labels: Table
    kind: str = ""


def load_sets(data: Path, parts: Collection[int] = TRAINING_PARTS) -> dict[str, list[Recording]]:
    return {
        name: [read(path) for path in records_of(data / name, parts)] for name, read in _readers(data).items()
    }


def _readers(data: Path) -> dict[str, Callable[[Path], Recording]]:
    handheld, chapman = _table(data / "handheld", "label"), _table(data / "chapman", "label")
    is_true = _table(data / "alarms_vt", "true_alarm")
    return {
        "mitdb": _with_beat_labels,
        "qtdb": _with_beat_labels,
        "vfdb": _vfdb,
        "cudb": _cudb,
        "handheld": lambda path: _handheld(path, handheld[path.name]),
        "chapman": lambda path: _chapman(path, chapman[path.name]),
        "alarms_vt": lambda path: _ventricular_alarm(path, is_true[path.name] == "1"),
        "alarms": lambda path: _labelled_whole(path, np.nan, np.nan),
        "ludb": lambda path: _labelled_whole(path, np.nan, np.nan),
        "nsrdb": lambda path: _labelled_whole(path, 0, 0),
    }


def _table(folder: Path, column: str) -> dict[str, str]:
    with (folder / "labels.csv").open() as file:
        return {row["record"]: row[column] for row in csv.DictReader(file)}


def _unlabelled(path: Path) -> Recording:
    record = wfdb.rdrecord(str(path))
    is_ecg = [name not in ("PLETH", "ABP", "RESP") for name in record.sig_name]
    leads = np.array([bridge_gaps(np.ascontiguousarray(lead)) for lead in record.p_signal.T[is_ecg]])
    leads = resample_poly(leads, int(FS), int(record.fs), axis=1, padtype="edge").astype(np.float32)
    return Recording(path.name, leads, np.full((4, leads.shape[1]), np.nan, np.float32))


def _labelled_whole(path: Path, ventricular_beats: float, atrial_fibrillation: float) -> Recording:
    recording = _unlabelled(path)
    recording.labels[RUN] = 0
    recording.labels[VENTRICULAR_BEAT] = ventricular_beats
    recording.labels[ATRIAL_FIBRILLATION] = atrial_fibrillation
    return recording


def _handheld(path: Path, label: str) -> Recording:
    return _labelled_whole(path, 0 if label in "N~" else np.nan, label == "A")._replace(kind=label)


def _chapman(path: Path, label: str) -> Recording:
    fibrillating = np.nan if label == "atrial_flutter" else label == "atrial_fibrillation"
    return _labelled_whole(path, np.nan, fibrillating)._replace(kind=label)


def _ventricular_alarm(path: Path, is_true: bool) -> Recording:
    """A false alarm of fibrillation may still be tachycardia, and a true alarm may follow earlier runs."""
    recording, of_fibrillation = _unlabelled(path), path.name.startswith("f")
    if is_true:
        recording.labels[RUN, -int(12 * FS) :] = SOMEWHERE
    elif of_fibrillation:
        recording.labels[VENTRICULAR_FIBRILLATION] = 0
    else:
        recording.labels[RUN] = 0
    return recording._replace(kind="true" if is_true else "false")


def _annotations(path: Path) -> tuple[Samples, list[str], list[str]]:
    """Each annotation's sample at `FS`, its symbol, and its note."""
    found = wfdb.rdann(str(path), "atr")
    return found.sample * FS / wfdb.rdheader(str(path)).fs, found.symbol, found.aux_note


def _rhythms(path: Path) -> Iterator[tuple[str, slice]]:
    """Each rhythm from its start on. The next one overwrites its labels from its own start."""
    for sample, _, note in zip(*_annotations(path), strict=True):
        if note.startswith("(") and not note.startswith(("(ST", "(T1", "(T2")):
            yield note.strip("(\0"), slice(int(sample), None)


def _with_beat_labels(path: Path) -> Recording:
    recording = _labelled_whole(path, 0, np.nan)
    labels, (samples, symbols, _) = recording.labels, _annotations(path)
    for rhythm, part in _rhythms(path):
        labels[ATRIAL_FIBRILLATION, part] = np.nan if rhythm == "AFL" else rhythm == "AFIB"
        labels[RUN, part] = labels[VENTRICULAR_FIBRILLATION, part] = rhythm == "VFL"
        labels[VENTRICULAR_BEAT, part] = np.nan if rhythm == "VFL" else 0
    run: list[int] = []
    for sample, symbol in zip(samples.astype(int).tolist(), symbols, strict=True):
        if symbol in "VEFQ":
            near = slice(max(sample - BEAT_REACH, 0), sample + BEAT_REACH)
            labels[VENTRICULAR_BEAT, near] = 1 if symbol in "VE" else np.nan
        if symbol in "VF":
            run.append(sample)
        elif symbol not in '+~|"x' and run:
            label_run(labels, run)
            run = []
    return recording


def label_run(labels: Table, beats: list[int]) -> None:
    """Label consecutive ventricular beats. A run on the border of being tachycardia is left unknown."""
    if len(beats) < 3:
        return
    rate_bpm = 60 * FS * (len(beats) - 1) / (beats[-1] - beats[0])
    part = slice(max(beats[0] - BEAT_REACH, 0), beats[-1] + 2 * BEAT_REACH)
    if rate_bpm > 85:
        labels[RUN, part] = 1 if len(beats) > 3 and rate_bpm > 100 else np.nan
        labels[VENTRICULAR_FIBRILLATION, part] = 0 if rate_bpm < 220 else np.nan


def _vfdb(path: Path) -> Recording:
    recording = _unlabelled(path)
    for rhythm, part in _rhythms(path):
        labels = recording.labels[:, part]
        labels[:] = np.nan
        if rhythm in _FIBRILLATION_NOTES:
            labels[RUN] = labels[VENTRICULAR_FIBRILLATION] = 1
        elif rhythm == "VT":
            labels[RUN], labels[VENTRICULAR_FIBRILLATION] = 1, 1 if path.name in _POLYMORPHIC else 0
        elif rhythm in _ORGANISED_NOTES:
            labels[RUN] = 0
    return recording


def _cudb(path: Path) -> Recording:
    """Tachycardia is not labelled in this set, so only slow beats are known not to be a run."""
    recording, (samples, symbols, _) = _unlabelled(path), _annotations(path)
    beats = samples[np.array(symbols) == "N"].astype(int)
    for first, last in pairwise(beats):
        if 0.6 * FS < last - first < 2 * FS:
            recording.labels[RUN, first:last] = 0
    for sample, symbol in zip(samples.astype(int).tolist(), symbols, strict=True):
        if symbol == "[":
            ends = samples[(np.array(symbols) == "]") & (samples > sample)]
            recording.labels[
                [RUN, VENTRICULAR_FIBRILLATION], sample : int(ends[0]) if len(ends) else None
            ] = 1
    return recording


def load_intervals(data: Path, parts: Collection[int] = TRAINING_PARTS) -> dict[bool, list[Samples]]:
    """Stretches of intervals between beats, in seconds, by whether they are of atrial fibrillation."""
    stretches: dict[bool, list[Samples]] = {True: [], False: []}
    for path in records_of(data / "afdb_beats", parts, "*.atr"):
        beats, rhythms = (wfdb.rdann(str(path), suffix) for suffix in ("qrs", "atr"))
        pieces = np.split(beats.sample / _AFDB_RATE_HZ, np.searchsorted(beats.sample, rhythms.sample))
        for note, times_s in zip(rhythms.aux_note, pieces[1:], strict=True):
            if note.strip("(\0") in ("AFIB", "N") and len(times_s) > 2 * STRETCH_BEATS:
                stretches["AFIB" in note].append(np.clip(np.diff(times_s), 0.27, 2.5))
    return stretches
