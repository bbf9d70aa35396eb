"""Counts how often the bilateral screen is positive in healthy people with a sensor on each hand.

    python -m benchmarks.wearables.both_hands

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import wfdb

from vasomon.domain.catalogue import Code
from vasomon.domain.signals import Channel, ChannelKind, Site, split_windows
from vasomon.settings import Settings
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.assess import assess_window
from vasomon_inference.assessment.context import Choices, Context

_SITES = {"left_finger_ppg": Site.LEFT_FINGER, "right_finger_ppg": Site.RIGHT_FINGER}


@dataclass(frozen=True)
class Counts:
    """Counts of 30 s windows. A window is screened if it has a verdict."""

    positive: int
    screened: int
    windows: int


@dataclass(frozen=True)
class Score:
    """`development` is every other record in name order, from the first. `held_out` is the rest."""

    whole: Counts
    development: Counts
    held_out: Counts


def read_hands(folder: Path) -> list[list[Channel]]:
    """The left and right channel of each record, in name order. `folder` holds all the public recordings."""
    headers = sorted((folder / "both_hands").glob("*.hea"))
    return [
        [
            Channel(
                ChannelKind.PPG,
                float(record.fs),
                record.p_signal[:, record.sig_name.index(name)].copy(),
                site,
            )
            for name, site in _SITES.items()
        ]
        for record in (wfdb.rdrecord(str(header.with_suffix(""))) for header in headers)
    ]


def verdicts(channels: Sequence[Channel]) -> list[str | None]:
    """The screen's verdict in each window, or None where it is withheld."""
    choices, windows = Choices.from_settings(Settings()), list(extract_features(split_windows(channels)))
    findings = (assess_window(w, Context(choices, earlier=windows[:n][::-1])) for n, w in enumerate(windows))
    return [
        next((m.label for m in found.measurements if m.code == Code.PAD_JOINT_PROBABILITY), None)
        for found in findings
    ]


def count(records: Sequence[Sequence[str | None]]) -> Counts:
    labels = [label for record in records for label in record]
    return Counts(labels.count("positive"), len(labels) - labels.count(None), len(labels))


def score(folder: Path) -> Score:
    records = [verdicts(channels) for channels in read_hands(folder)]
    return Score(count(records), count(records[::2]), count(records[1::2]))


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    for part, counts in vars(score(Path(folder))).items():
        print(
            f"{part:12} {counts.positive} positive of {counts.screened} screened, in {counts.windows} windows"
        )


if __name__ == "__main__":
    main()
