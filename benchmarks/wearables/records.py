"""Puts a public recording through the functions that `vasomon analyze` calls."""

import csv
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from vasomon.domain.alerts import Severity
from vasomon.domain.catalogue import Code
from vasomon.domain.findings import EventKind, Findings, Measurement
from vasomon.domain.signals import ChannelKind, Posture, Window
from vasomon.settings import Settings
from vasomon_cli.analyze.alerts import find_alerts
from vasomon_cli.analyze.assessment import assess_apart
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.context import Choices
from vasomon_inference.assessment.guard import Guard
from vasomon_ingest.files import open_waveforms

HEALTHY_SETS = ("wrist_daily", "wrist_exercise", "running_ecg", "nsrdb")
ALL_KINDS = frozenset(ChannelKind)
HEART_KINDS = frozenset(kind for kind in ChannelKind if not kind.is_acceleration)


@dataclass(frozen=True)
class Analysed:
    """`findings` has an entry for each of the `windows`."""

    header: Path
    is_held_out: bool
    windows: list[Window]
    findings: list[Findings]
    urgent_alerts: int

    @property
    def hours(self) -> float:
        return self.windows[-1].end_s / 3600


def heart_rate(findings: Findings) -> Measurement | None:
    return next((m for m in findings.measurements if m.code == Code.HEART_RATE), None)


def irregular_windows(record: Analysed) -> int:
    return sum(any(e.kind == EventKind.IRREGULAR_RHYTHM for e in found.events) for found in record.findings)


def of_rhythm(records: Iterable[Analysed], *labels: str) -> list[Analysed]:
    """The name of a record of `finger_rhythm` ends with its label."""
    return [record for record in records if record.header.stem.rpartition("_")[2] in labels]


def true_alarms(folder: Path, alarm: str, kinds: Collection[ChannelKind] = ALL_KINDS) -> list[Analysed]:
    with (folder / "labels.csv").open() as file:
        true = {
            row["record"] for row in csv.DictReader(file) if (row["alarm"], row["true_alarm"]) == (alarm, "1")
        }
    return list(analyse_set(folder, kinds, true))


def analyse_set(
    folder: Path, kinds: Collection[ChannelKind] = ALL_KINDS, names: Collection[str] | None = None
) -> Iterator[Analysed]:
    """Analyses the channels of these `kinds`, in all records or in those with these `names`.

    The held-out half is every other record in name order, from the second.
    """
    headers = sorted(folder.glob("*.hea"))
    if not headers:
        raise FileNotFoundError(f"{folder} holds no records.")
    for index, header in enumerate(headers):
        if names is not None and header.stem not in names:
            continue
        windows = [
            replace(window, channels=tuple(channel for channel in window.channels if channel.kind in kinds))
            for window in open_waveforms(header).windows()
        ]
        if not windows[0].channels:
            continue
        assessed = assess_apart(list(extract_features(windows)), [], Posture.SITTING, _choices(), Guard())
        urgent = sum(alert.severity == Severity.URGENT for alert in find_alerts(assessed))
        yield Analysed(header, index % 2 == 1, windows, [found for _, found in assessed.windows], urgent)


@cache
def _choices() -> Choices:
    return Choices.from_settings(Settings())
