"""Scores the rhythm events and the check of signal quality on real recordings.

    python -m benchmarks.rhythm

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import csv
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from benchmarks.ecg_records import read_record
from benchmarks.plain_rules import beat_times_s
from benchmarks.scoring import halves
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import EventKind
from vasomon.domain.signals import Channel, ChannelKind, split_windows
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import open_waveforms

LAST_S = 44.0


class Alarm(NamedTuple):
    path: Path
    kind: EventKind
    is_true: bool


def rate_bpm(window: WindowFeatures) -> float | None:
    return None if window.rate_channel is None else window.channels[window.rate_channel].rate_bpm


def features_of(*channels: Channel) -> list[WindowFeatures]:
    return list(extract_features(split_windows(channels)))


def read_alarms(data: Path) -> list[Alarm]:
    with (data / "alarms" / "labels.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["record"])
    return [
        Alarm(data / "alarms" / r["record"], EventKind(r["alarm"].lower()), r["true_alarm"] == "1")
        for r in rows
    ]


def we_alarm(alarm: Alarm) -> bool:
    windows = extract_features(open_waveforms(alarm.path).windows())
    return any(e.kind == alarm.kind and w.start_s + e.end_s > LAST_S for w in windows for e in w.events)


def plain_rules_alarm(alarm: Alarm) -> bool:
    """The baseline: limits on the pauses and the rate of SleepECG's beats in the first lead.

    The limits are the best of 324 combinations on all these alarms, so its score is flattering.
    """
    times_s = beat_times_s(wfdb.rdrecord(str(alarm.path), channels=[0]).p_signal[:, 0], 250)
    if alarm.kind == EventKind.ASYSTOLE:
        edges_s = np.concatenate(([0], times_s, [60]))
        return bool(np.any((np.diff(edges_s) >= 3.5) & (edges_s[1:] > LAST_S)))
    fast = alarm.kind == EventKind.TACHYCARDIA
    intervals = 12 if fast else 2
    rates = 60 * intervals / (times_s[intervals:] - times_s[:-intervals])
    return bool(np.any((rates > 130 if fast else rates < 45) & (times_s[intervals:] > LAST_S)))


def score_alarms(alarms: Sequence[Alarm], detector: Callable[[Alarm], bool]) -> tuple[float, int, int]:
    """Returns the challenge's score, and the counts of true alarms missed and of false ones raised."""
    counts = Counter((alarm.is_true, detector(alarm)) for alarm in alarms)
    missed, false = counts[True, False], counts[False, True]
    return challenge_score(len(alarms), missed, false), missed, false


def challenge_score(alarms: int, missed: int, false: int) -> float:
    """The share of right answers, in which a missed true alarm counts as five wrong ones."""
    return 100 * (alarms - missed - false) / (alarms + 4 * missed)


def mitdb_counts(headers: Sequence[Path]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for header in headers:
        record = read_record(header.with_suffix(""), [0])
        rhythm_at = _rhythms(header.with_suffix(""))
        for window in features_of(Channel(ChannelKind.ECG, record.fs, record.leads[0])):
            counts.update(_outcomes(window, record.beats / record.fs, rhythm_at))
    return counts


def _rhythms(path: Path) -> Callable[[np.ndarray], set[str]]:
    labels = wfdb.rdann(str(path), "atr")
    changes = [
        (s / 360, note.strip("(\0"))
        for s, note in zip(labels.sample, labels.aux_note, strict=True)
        if note[:1] == "("
    ]
    times_s, names = np.array([t for t, _ in changes]), [name for _, name in changes]
    return lambda at_s: {names[max(i - 1, 0)] for i in np.searchsorted(times_s, at_s)}


def _outcomes(
    window: WindowFeatures, beats_s: np.ndarray, rhythm_at: Callable[[np.ndarray], set[str]]
) -> Iterator[str]:
    yield "windows"
    if (rate := rate_bpm(window)) is not None:
        labelled_s = beats_s[(beats_s >= window.start_s) & (beats_s < window.end_s)]
        yield "rated"
        if len(labelled_s) > 1 and abs(rate - 60 / np.diff(labelled_s).mean()) <= 5:
            yield "within 5"
    rhythms, kinds = rhythm_at(np.arange(window.start_s, window.end_s)), {e.kind for e in window.events}
    groups = {
        "AF": (rhythms == {"AFIB"} and window.end_s - window.start_s >= 30, EventKind.IRREGULAR_RHYTHM),
        "no AF": (not rhythms & {"AFIB", "AFL"}, EventKind.IRREGULAR_RHYTHM),
        "flutter": ("VFL" in rhythms, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION),
        "no flutter": ("VFL" not in rhythms, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION),
    }
    for name, (applies, kind) in groups.items():
        yield from [name] * applies + [f"{name} flagged"] * (applies and kind in kinds)


def noise_windows(data: Path) -> Iterator[tuple[str, ChannelKind, list[WindowFeatures]]]:
    rng, time_s = np.random.default_rng(1), np.arange(360 * 300) / 360
    signals = {
        name: list(wfdb.rdrecord(str(data / "nstdb" / name)).p_signal.T.copy()) for name in ("em", "ma")
    }
    signals["white"] = [rng.normal(size=360 * 1800)]
    signals["hum"] = [np.sin(2 * np.pi * hz * time_s) for hz in (50, 60)]
    for name, leads in signals.items():
        for kind in (ChannelKind.ECG, ChannelKind.PPG):
            template = Channel(kind, 360.0, leads[0])
            yield name, kind, [w for lead in leads for w in features_of(replace(template, samples=lead))]


def main() -> None:
    data = Path(os.environ["VASOMON_TEST_DATA"])
    parts = ("development", "held out", "whole")
    print("\nalarms: score (true alarms missed, false alarms raised)")
    alarms = read_alarms(data)
    for name, detector in (("Vasomon", we_alarm), ("plain rules", plain_rules_alarm)):
        raised = {alarm: detector(alarm) for alarm in alarms}
        scores = (score_alarms(part, raised.__getitem__) for part in (*halves(alarms), alarms))
        print(
            f"  {name:12}", *(f"{p} {s:.1f} ({m}, {f}) " for p, (s, m, f) in zip(parts, scores, strict=True))
        )
    print("\nmitdb, first lead: windows")
    first, second = map(mitdb_counts, halves(sorted((data / "mitdb").glob("*.hea"))))
    for part, n in zip(parts, (first, second, first + second), strict=True):
        flags = (f"{g} {n[f'{g} flagged']}/{n[g]}" for g in ("AF", "no AF", "flutter", "no flutter"))
        rated, close = 100 * n["rated"] / n["windows"], 100 * n["within 5"] / n["rated"]
        print(f"  {part:12} rated {rated:.1f} %, of those within 5 {close:.1f} %; flagged:", ", ".join(flags))
    print("\nnoise: windows with a heart rate, and with an event")
    for name, kind, windows in noise_windows(data):
        rated, events = sum(rate_bpm(w) is not None for w in windows), sum(bool(w.events) for w in windows)
        print(f"  {name:6} as {kind}: {rated} and {events} of {len(windows)}")


if __name__ == "__main__":
    main()
