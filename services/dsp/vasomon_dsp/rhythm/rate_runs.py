"""Runs of very fast or very slow beats."""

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
# Another channel overrules a run only with a rate this far on the other side of the limit.
_OVERRULING_RATIO = 1.25
_OVERRULING_SHARE = 0.6


@dataclass(frozen=True)
class _Limit:
    """`sign` is 1 for too fast and -1 for too slow. A sudden run need not go as far as a steady one."""

    sign: int
    beats: int
    steady_bpm: float
    sudden_bpm: float

    def excess(self, interval_s: float, limit_bpm: float) -> float:
        """The factor by which this interval lies beyond a limit; under 1 on its safe side."""
        return (60 / limit_bpm / interval_s) ** self.sign if interval_s else math.inf**self.sign


FAST = _Limit(sign=1, beats=13, steady_bpm=140, sudden_bpm=130)
SLOW = _Limit(sign=-1, beats=4, steady_bpm=40, sudden_bpm=45)


def tachycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Nothing overrules the ECG here: fast beats are often too weak to be felt, or small on other leads."""
    return merged([*_upheld(FAST, leads, judges=()), *_upheld(FAST, pulses, judges=leads)])


def bradycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Channels that clearly show more beats overrule one that shows few, unless as many bear it out."""
    lines = (*leads, *pulses)
    return merged(_upheld(SLOW, lines, judges=lines))


def extreme_rate_bpm(kind: EventKind, lines: Iterable[Timeline], span: Span) -> float | None:
    """A run's rate at its worst, by the ECG if that shows it, to hold against a doctor's own limit."""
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


def _upheld(limit: _Limit, lines: Sequence[Timeline], judges: Sequence[Timeline]) -> list[Span]:
    return [
        span
        for line in lines
        for span in _runs(limit, line)
        if sum(_vote(limit, judge, span) for judge in judges if judge is not line) >= 0
    ]


def _runs(limit: _Limit, line: Timeline) -> list[Span]:
    suspects = _suspects(line.times_s, limit.beats - 1, 60 / limit.sudden_bpm, limit.sign).tolist()
    return merged([span for first in suspects if (span := _run_at(limit, line, first))]) if suspects else []


@compiled
def _suspects(times_s: Samples, intervals: int, limit_s: float, sign: int) -> IndexArray:
    """The beats from which the mean of so many intervals lies beyond the limit."""
    found, count = np.empty(len(times_s), np.int64), 0
    for first in range(len(times_s) - intervals):
        found[count] = first
        count += sign * (limit_s - (times_s[first + intervals] - times_s[first]) / intervals) > 0
    return found[:count]


def _run_at(limit: _Limit, line: Timeline, first: int) -> Span | None:
    """Without the ordinary beats at its ends, which its mean rate takes in."""
    stop = first + limit.beats - 1
    intervals_s = line.intervals_s[first:stop].tolist()
    beyond = [i for i, each_s in enumerate(intervals_s) if limit.excess(each_s, limit.sudden_bpm) > 1]
    # One pause or a few very early beats can pull the mean over the limit, and are no run.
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


def _vote(limit: _Limit, judge: Timeline, span: Span) -> int:
    """1 if this channel bears the run out, -1 if it speaks against it, and 0 if it cannot tell."""
    intervals_s = judge.clear_intervals_in(span[0] - 0.5, span[1] + 0.5)
    if intervals_s.sum() <= _OVERRULING_SHARE * (span[1] - span[0]):
        return 0
    mean_s = float(intervals_s.mean())
    if limit.excess(mean_s, limit.steady_bpm) < 1 / _OVERRULING_RATIO:
        return -1
    return int(limit.excess(mean_s, limit.sudden_bpm) > 1)
