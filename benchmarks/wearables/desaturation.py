"""Counts the real, noisy clips of a desaturation that give a red to infrared ratio, and checks the ratios.

python -m benchmarks.wearables.desaturation
"""

import csv
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import halves
from vasomon.domain.findings import Code
from vasomon.domain.signals import Posture
from vasomon.settings import Settings
from vasomon_cli.analyze.assessment import assess_file
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.context import Choices
from vasomon_ingest.files import open_waveforms

_FEWEST_TO_CORRELATE = 3


@dataclass(frozen=True)
class Counts:
    """`correlation` is that of the ratios with the labelled SpO2. Right ratios give nearly -1."""

    clips: int
    with_ratio: int
    correlation: float


@dataclass(frozen=True)
class Score:
    development: Counts
    held_out: Counts
    whole: Counts


class Clip(NamedTuple):
    spo2_percent: float
    ratio: float | None


def score(folder: Path) -> Score:
    with (folder / "desaturation" / "labels.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["record"])
    clips = [Clip(float(row["spo2"]), _ratio(folder / "desaturation" / row["record"])) for row in rows]
    return Score(*map(_count, (*halves(clips), clips)))


def _ratio(path: Path) -> float | None:
    windows = list(extract_features(open_waveforms(path).windows()))
    (found,) = assess_file(windows, [], Posture.LYING, Choices.from_settings(Settings()))
    return next((m.value for m in found.measurements if m.code == Code.RED_IR_RATIO), None)


def _count(clips: Sequence[Clip]) -> Counts:
    given = [clip for clip in clips if clip.ratio is not None]
    can_correlate = len(given) >= _FEWEST_TO_CORRELATE
    correlation = float(np.corrcoef(given, rowvar=False)[0, 1]) if can_correlate else math.nan
    return Counts(len(clips), len(given), correlation)


if __name__ == "__main__":
    for part, counts in vars(score(Path(os.environ["VASOMON_TEST_DATA"]))).items():
        print(f"{part:12}", counts)
