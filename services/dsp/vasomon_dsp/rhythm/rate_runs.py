"""Detects runs of very fast or very slow beats."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vasomon.domain.findings import EventKind
from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.rhythm.timeline import Span, Timeline, merged

# A run is sudden when its rate differs by this factor from that of the beats before it.
_SUDDEN_RATIO = 1.25
_INTERVALS_BEFORE = 8
# Another channel contradicts a run only if its own rate lies this factor on the safe side of the limit, and
# its clear intervals cover this share of the run.
_CONTRADICTING_RATIO = 1.25
_LEAST_COVERED_SHARE = 0.6


@dataclass(frozen=True)
class _Limit:
    """`sign` is 1 for too fast and -1 for too slow.

    A sudden run has a less extreme limit than a steady one.
    """

    sign: int
    beats: int
    steady_bpm: float
    sudden_bpm: float

    def excess(self, interval_s: float, limit_bpm: float) -> float:
        """The factor by which this interval lies beyond a limit. It is under 1 on the limit's safe side."""
        return (60 / limit_bpm / interval_s) ** self.sign if interval_s else math.inf**self.sign


FAST = _Limit(sign=1, beats=13, steady_bpm=140, sudden_bpm=130)
SLOW = _Limit(sign=-1, beats=4, steady_bpm=40, sudden_bpm=45)


def tachycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Runs of fast beats. An ECG can contradict a run in a pulse, but nothing contradicts a run in an ECG.

    The reason is that fast beats are often too weak to make a pulse, or too small to show on other leads.
    """
    return merged(
        [*_uncontradicted_runs(FAST, leads, voters=()), *_uncontradicted_runs(FAST, pulses, voters=leads)]
    )


def bradycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Runs of slow beats. A run is dropped if more of the other channels contradict it than confirm it."""
    lines = (*leads, *pulses)
    return merged(_uncontradicted_runs(SLOW, lines, voters=lines))


def extreme_rate_bpm(kind: EventKind, lines: Iterable[Timeline], span: Span) -> float | None:
    """The rate of a run's most extreme part, which is compared with a doctor's own limit.

    It comes from an ECG if one shows the run.
    """
    limit = {EventKind.TACHYCARDIA: FAST, EventKind.BRADYCARDIA: SLOW}.get(kind)
    if limit is None:
        return None
    rates = []
    for line in lines:
        intervals_s = line.clear_intervals_in(span[0] - 0.1, span[1] + 0.1)
        if intervals_s.sum() > (span[1] - span[0]) / 2:
            count = min(limit.beats - 1, len(intervals_s))
            rates_bpm = 60 * count / np.convolve(intervals_s, np.ones(count), "valid")
            rates.append((line.is_ecg, float((limit.sign * rates_bpm).max())))
    return round(abs(max(rates)[1]), 1) if rates else None


def _uncontradicted_runs(limit: _Limit, lines: Sequence[Timeline], voters: Sequence[Timeline]) -> list[Span]:
    return [
        span
        for line in lines
        for span in _runs(limit, line)
        if sum(_vote(limit, voter, span) for voter in voters if voter is not line) >= 0
    ]


def _runs(limit: _Limit, line: Timeline) -> list[Span]:
    starts = _possible_starts(line.times_s, limit.beats - 1, 60 / limit.sudden_bpm, limit.sign).tolist()
    return merged([span for first in starts if (span := _run_at(limit, line, first))]) if starts else []


@compiled
def _possible_starts(times_s: Samples, intervals: int, limit_s: float, sign: int) -> IndexArray:
    """The first beat of each stretch of `intervals` intervals whose mean lies beyond the limit."""
    found, count = np.empty(len(times_s), np.int64), 0
    for first in range(len(times_s) - intervals):
        found[count] = first
        count += sign * (limit_s - (times_s[first + intervals] - times_s[first]) / intervals) > 0
    return found[:count]


def _run_at(limit: _Limit, line: Timeline, first: int) -> Span | None:
    """The run that starts at beat `first`, or None if there is none.

    Ordinary beats at either end count in the run's mean rate, but are left out of its span.
    """
    stop = first + limit.beats - 1
    intervals_s = line.intervals_s[first:stop].tolist()
    beyond = [i for i, each_s in enumerate(intervals_s) if limit.excess(each_s, limit.sudden_bpm) > 1]
    # One pause, or a few very early beats, can pull the mean past the limit without being a run.
    if 2 * len(beyond) <= len(intervals_s) or not all(line.beating[first:stop].tolist()):
        return None
    mean_s = sum(intervals_s) / len(intervals_s)
    if limit.excess(mean_s, limit.steady_bpm) <= 1 and not _is_sudden(limit, line, first, mean_s):
        return None
    return float(line.times_s[first + beyond[0]]), float(line.times_s[first + beyond[-1] + 1])


def _is_sudden(limit: _Limit, line: Timeline, first: int, mean_s: float) -> bool:
    if first < _INTERVALS_BEFORE:
        return False
    before_s = median(line.intervals_s[first - _INTERVALS_BEFORE : first])
    return limit.excess(mean_s, 60 / before_s) > _SUDDEN_RATIO


def _vote(limit: _Limit, voter: Timeline, span: Span) -> int:
    """1 if this channel confirms the run, -1 if it contradicts the run, and 0 if it cannot tell."""
    intervals_s = voter.clear_intervals_in(span[0] - 0.5, span[1] + 0.5)
    if intervals_s.sum() <= _LEAST_COVERED_SHARE * (span[1] - span[0]):
        return 0
    mean_s = float(intervals_s.mean())
    if limit.excess(mean_s, limit.steady_bpm) < 1 / _CONTRADICTING_RATIO:
        return -1
    return int(limit.excess(mean_s, limit.sudden_bpm) > 1)
