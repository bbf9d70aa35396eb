"""Counts the windows of real finger PPG that raise `irregular_rhythm`, by the cardiologists' label.

python -m benchmarks.wearables.finger_rhythm
"""

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.scoring import halves
from vasomon.domain.findings import EventKind
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import open_waveforms


@dataclass(frozen=True)
class Counts:
    """Windows of 30 s in atrial fibrillation, in sinus rhythm, and with ectopic beats of either kind."""

    af_windows: int
    af_irregular: int
    sinus_windows: int
    sinus_irregular: int
    ectopic_windows: int
    ectopic_irregular: int


@dataclass(frozen=True)
class Score:
    development: Counts
    held_out: Counts
    whole: Counts


# For each window, its record's label and whether it raised the event.
Flags = list[tuple[str, bool]]


def score(folder: Path) -> Score:
    with (folder / "finger_rhythm" / "labels.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["record"])
    development, held_out = (_flags(folder / "finger_rhythm", half) for half in halves(rows))
    return Score(_count(development), _count(held_out), _count(development + held_out))


def _flags(folder: Path, rows: Sequence[dict[str, str]]) -> Flags:
    return [
        (row["label"], any(event.kind == EventKind.IRREGULAR_RHYTHM for event in window.events))
        for row in rows
        for window in extract_features(open_waveforms(folder / row["record"]).windows())
    ]


def _count(flags: Flags) -> Counts:
    af, sinus, ectopic = (
        [is_irregular for label, is_irregular in flags if label in labels]
        for labels in ({"af"}, {"sinus"}, {"pac", "pvc"})
    )
    return Counts(len(af), sum(af), len(sinus), sum(sinus), len(ectopic), sum(ectopic))


if __name__ == "__main__":
    for part, counts in vars(score(Path(os.environ["VASOMON_TEST_DATA"]))).items():
        print(f"{part:12}", counts)
