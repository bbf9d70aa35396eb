"""Scores ventricular fibrillation and tachycardia, atrial fibrillation and ventricular beats on real ECG.

    python -m benchmarks.arrhythmia

VASOMON_TEST_DATA must name the folder of public recordings. Each function counts the outcomes of one record,
so that the counts can be summed over the records that were trained on, and over those that were held out.
"""

import csv
import os
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from benchmarks import plain_rules
from benchmarks.rhythm import LAST_S, challenge_score
from benchmarks.scoring import TOLERANCE_S, match, windows
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import EventKind
from vasomon_dsp import detect_r_peaks, label_beats
from vasomon_dsp.arrhythmia.training.parts import HELD_OUT_PARTS, TRAINING_PARTS, records_of
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import open_waveforms

ARRESTS = {EventKind.ASYSTOLE, EventKind.PULSE_LOST, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION}
ARREST_OR_VT = ARRESTS | {EventKind.VENTRICULAR_TACHYCARDIA}
_RHYTHM_NAMES = {"(VF": "VF", "(VFIB": "VF", "(VFL": "VF", "(VT": "VT", "[": "VF"}

# A label that closes an episode at the end of its record lies this near that end.
_LABEL_SLACK_S = 0.1

Counts = Counter[str]


def analysed(path: Path) -> list[WindowFeatures]:
    return list(extract_features(open_waveforms(path).windows()))


def kinds_in(window: WindowFeatures) -> set[EventKind]:
    return {event.kind for event in window.events}


@cache
def _labels(folder: Path) -> dict[str, dict[str, str]]:
    with (folder / "labels.csv").open() as file:
        return {row["record"]: row for row in csv.DictReader(file)}


def count_runs(path: Path) -> Counts:
    """The windows that lie wholly in labelled fibrillation or tachycardia, and those with a fitting event."""
    labels, fs = wfdb.rdann(str(path), "atr"), wfdb.rdheader(str(path)).fs
    notes = [s if s in "[]" else n.strip("\0") for s, n in zip(labels.symbol, labels.aux_note, strict=True)]
    changes = [(at / fs, _RHYTHM_NAMES.get(n)) for at, n in zip(labels.sample, notes, strict=True) if n]
    counts: Counts = Counter()
    for window in analysed(path):
        names = [None, *(name for at_s, name in changes if at_s <= window.start_s)][-1:]
        names += [name for at_s, name in changes if window.start_s < at_s < window.end_s - _LABEL_SLACK_S]
        if len(set(names)) == 1 and names[0]:
            counts[names[0]] += 1
            counts[f"{names[0]} found"] += bool(kinds_in(window) & ARREST_OR_VT)
            counts[f"{names[0]} as arrest"] += bool(kinds_in(window) & ARRESTS)
    return counts


def count_alarm(path: Path) -> Counts:
    truth = "true" if _labels(path.parent)[path.name]["true_alarm"] == "1" else "false"
    ours = any(
        e.kind in ARREST_OR_VT and w.start_s + e.end_s > LAST_S for w in analysed(path) for e in w.events
    )
    plain = plain_rules.has_ventricular_run(
        wfdb.rdrecord(str(path), channels=[0]).p_signal[:, 0], 250, LAST_S
    )
    return Counter({truth: 1, f"{truth} raised": ours, f"{truth} raised by plain rules": plain})


def count_clip(path: Path) -> Counts:
    """A recording of handheld or chapman, which has one label for all of it."""
    label, found = _labels(path.parent)[path.name]["label"], analysed(path)
    kinds = set().union(*map(kinds_in, found))
    is_fibrillation, flagged = label in ("A", "atrial_fibrillation"), EventKind.ATRIAL_FIBRILLATION in kinds
    counts = Counter({"AF": is_fibrillation, "flagged": flagged, "AF flagged": is_fibrillation and flagged})
    counts["AF with RMSSD"] = is_fibrillation and any(window.rmssd_ms is not None for window in found)
    counts["arrest"], counts["VT"] = bool(kinds & ARRESTS), EventKind.VENTRICULAR_TACHYCARDIA in kinds
    counts["seconds"] = round(found[-1].end_s)
    return counts


def count_healthy(path: Path) -> Counts:
    found = analysed(path)
    counts = Counter(kind.value for window in found for kind in kinds_in(window))
    return counts + Counter(windows=len(found), arrest=sum(bool(kinds_in(w) & ARRESTS) for w in found))


def count_beats(path: Path) -> Counts:
    """Beats are detected and labelled in the first lead, a window at a time.

    A ventricular beat that is not detected is missed. As in ANSI/AAMI EC57, fusion beats, unclassified beats
    and spans of flutter are not scored.
    """
    record, labels = wfdb.rdrecord(str(path), channels=[0]), wfdb.rdann(str(path), "atr")
    symbols, tolerance = np.array(labels.symbol), TOLERANCE_S * record.fs
    truth, unscored = (labels.sample[np.isin(symbols, list(kinds))] for kinds in ("VE", "FQ"))
    flutter = list(zip(labels.sample[symbols == "["], labels.sample[symbols == "]"], strict=True))
    counts: Counts = Counter(V=len(truth))
    for name, label in (("", label_beats), (" by plain rules", plain_rules.label_beats)):
        found = []
        for start, ecg in windows(record.p_signal[:, 0], record.fs):
            peaks = detect_r_peaks(ecg, record.fs)
            found += (start + peaks[label(ecg, record.fs, peaks) == "V"]).tolist()
        scored = np.array([at for at in found if not any(first <= at <= last for first, last in flutter)])
        right = match(truth, scored, tolerance)[1]
        counts[f"found{name}"] = int(right.sum())
        counts[f"false{name}"] = int((~match(unscored, scored[~right], tolerance)[1]).sum())
    return counts


_COUNTERS: dict[str, Callable[[Path], Counts]] = {
    "vfdb": count_runs,
    "cudb": count_runs,
    "alarms_vt": count_alarm,
    "handheld": count_clip,
    "chapman": count_clip,
    "nsrdb": count_healthy,
    "mitdb": count_beats,
    "qtdb": count_beats,
}


def count(data: Path, name: str, parts: Collection[int]) -> Counts:
    return sum(map(_COUNTERS[name], records_of(data / name, parts)), Counter())


def alarm_score(counts: Counts, by: str = "") -> float:
    return challenge_score(counts["true"] + counts["false"], *_alarm_errors(counts, by))


def _alarm_errors(counts: Counts, by: str) -> tuple[int, int]:
    return counts["true"] - counts[f"true raised{by}"], counts[f"false raised{by}"]


def f1_score(counts: Counts) -> float:
    return 2 * counts["AF flagged"] / (counts["AF"] + counts["flagged"])


def beat_percentages(counts: Counts, by: str = "") -> tuple[float, float]:
    """The sensitivity and the precision."""
    found = counts[f"found{by}"]
    return 100 * found / counts["V"], 100 * found / (found + counts[f"false{by}"])


def figures(sets: dict[str, Counts]) -> dict[str, str]:
    runs, handheld, healthy = sets["vfdb"] + sets["cudb"], sets["handheld"], sets["nsrdb"]
    rows = {}
    for name in ("VF", "VT"):
        rows[f"{name} windows with an arrest or VT event"] = f"{runs[f'{name} found']} of {runs[name]}"
        rows[f"{name} windows with an arrest event"] = f"{runs[f'{name} as arrest']} of {runs[name]}"
    for by in ("", " by plain rules"):
        errors = _alarm_errors(sets["alarms_vt"], by)
        rows[f"alarms_vt score{by} (missed, false)"] = f"{alarm_score(sets['alarms_vt'], by):.1f} {errors}"
    for name in ("handheld", "chapman"):
        rows[f"{name}, F1 for AF"] = f"{f1_score(sets[name]):.3f}"
    rows["handheld, AF with an RMSSD"] = f"{handheld['AF with RMSSD']} of {handheld['AF']}"
    for kind in ("arrest", "VT"):
        rows[f"handheld, recordings with {kind}"] = f"{handheld[kind]} in {handheld['seconds'] / 3600:.0f} h"
    for kind in ("arrest", "ventricular_tachycardia", "atrial_fibrillation", "irregular_rhythm"):
        rows[f"nsrdb, windows with {kind}"] = f"{healthy[kind]} of {healthy['windows']}"
    for name in ("mitdb", "qtdb"):
        for by in ("", " by plain rules"):
            found, right = beat_percentages(sets[name], by)
            rows[f"{name}, V sensitivity / precision{by}"] = f"{found:.1f} / {right:.1f}"
        rows[f"{name}, V beats"] = str(sets[name]["V"])
    return rows


def main() -> None:
    data = Path(os.environ["VASOMON_TEST_DATA"])
    trained, held_out = ({n: count(data, n, p) for n in _COUNTERS} for p in (TRAINING_PARTS, HELD_OUT_PARTS))
    columns = [figures(sets) for sets in (held_out, trained, {n: trained[n] + held_out[n] for n in trained})]
    print(f"{'':52}{'held out':18}{'trained on':18}all")
    for row in columns[0]:
        print(f"{row:52}" + "".join(f"{column[row]:18}" for column in columns).rstrip())


if __name__ == "__main__":
    main()
