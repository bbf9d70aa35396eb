"""Detects runs of very fast or very slow beats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vasomon.domain.findings import EventKind
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.rhythm.timeline import Span, Timeline, merged

# A run is sudden when its rate differs by this factor from that of the beats before it.
_SUDDEN_RATIO = 1.25
_INTERVALS_BEFORE = 8
# Another channel contradicts a run only if its own rate lies this factor on the safe side of the limit, and
# its clear intervals cover this share of the run.
_CONTRADICTING_RATIO = 1.25
_LEAST_COVERED_SHARE = 0.6
# A pulse has been dropped where an interval is this many times as long as the next.
_DROPPED_RATIO = 1.4
# An early beat and the pause after it take two usual intervals, or a little less.
_DOUBLED_RATIO = 1.7
_LASTING_SLOW_PULSES_S = 15.0


@dataclass(frozen=True)
class _Limit:
    """`sign` is 1 for too fast and -1 for too slow.

    A sudden run has a less extreme limit than a steady one.
    """

    sign: int
    beats: int
    steady_bpm: float
    sudden_bpm: float


FAST = _Limit(sign=1, beats=13, steady_bpm=140, sudden_bpm=130)
# Early beats crowd the pulses too, so a pulse channel has no lower limit for a sudden run.
_FAST_PULSES = replace(FAST, sudden_bpm=FAST.steady_bpm)
SLOW = _Limit(sign=-1, beats=4, steady_bpm=40, sudden_bpm=45)


def tachycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Runs of fast beats. An ECG can contradict a run in a pulse, but nothing contradicts a run in an ECG.

    The reason is that fast beats are often too weak to make a pulse, or too small to show on other leads.
    """
    in_pulses = [
        span for line in pulses for span in _runs(_FAST_PULSES, line) if not _is_slower_in(leads, span)
    ]
    return merged([*(span for line in leads for span in _runs(FAST, line)), *in_pulses])


def _is_slower_in(leads: Sequence[Timeline], span: Span) -> bool:
    """Whether the leads that show this span all show it as no run. A pulse cannot outrun the heart."""
    means_s = [mean_s for lead in leads if (mean_s := _mean_interval_s(lead, span))]
    return bool(means_s) and 60 / min(means_s) < FAST.sudden_bpm


def bradycardia(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """Runs of slow beats. A run is dropped if more of the other channels contradict it than confirm it."""
    lines = (*leads, *pulses)
    return merged(
        [
            span
            for line in lines
            for span in _runs(SLOW, line)
            if sum(_vote(voter, span) for voter in lines if voter is not line) >= 0
            and (line.is_ecg or not _are_beats_without_pulse(line, span, leads))
        ]
    )


def _are_beats_without_pulse(line: Timeline, span: Span, leads: Sequence[Timeline]) -> bool:
    """Whether slow pulses are better explained by early beats, which eject too little to make a pulse.

    An ECG settles that. Without one, a brief run does not count if it would not be slow with a beat in each
    interval that can hold two usual ones, and the channel has been seen to drop a pulse and go on.
    """
    if votes := [vote for lead in leads if (vote := _vote(lead, span))]:
        return max(votes) < 0
    if span[1] - span[0] >= _LASTING_SLOW_PULSES_S:
        return False
    intervals_s, clear = line.intervals_s, line.clear
    in_run_s = line.clear_intervals_in(span[0] - 0.1, span[1] + 0.1)
    beats = len(in_run_s) + np.count_nonzero(in_run_s >= _DOUBLED_RATIO * median(intervals_s[clear]))
    if 60 * beats <= SLOW.sudden_bpm * in_run_s.sum():
        return False
    return bool(np.any((intervals_s[:-1] > _DROPPED_RATIO * intervals_s[1:]) & clear[:-1] & clear[1:]))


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


def _runs(limit: _Limit, line: Timeline) -> list[Span]:
    shape = limit.beats - 1, limit.sign
    if not _has_possible_run(line.times_s, *shape, 60 / limit.sudden_bpm):
        return []
    spans_s = _run_spans(line.times_s, line.countable, *shape, 60 / limit.sudden_bpm, 60 / limit.steady_bpm)
    return merged([(start_s, end_s) for start_s, end_s in spans_s.tolist()])


@compiled
def _has_possible_run(times_s: Samples, intervals: int, sign: int, limit_s: float) -> bool:
    """Whether the mean of any stretch of so many intervals lies beyond the limit."""
    found = False
    for first in range(len(times_s) - intervals):
        found |= sign * (limit_s - (times_s[first + intervals] - times_s[first]) / intervals) > 0
    return found


@compiled
def _run_spans(
    times_s: Samples, countable: Mask, intervals: int, sign: int, sudden_s: float, steady_s: float
) -> Samples:
    """A row with the start and end of each run of so many intervals.

    Ordinary beats at either end count in a run's mean rate, but are left out of its span.
    """
    spans_s, count = np.empty((len(times_s), 2)), 0
    for first in range(len(times_s) - intervals):
        beyond, is_countable = 0, True
        for i in range(first, first + intervals):
            is_countable &= countable[i]
            if sign * (sudden_s - (times_s[i + 1] - times_s[i])) > 0:
                spans_s[count, 0] = spans_s[count, 0] if beyond else times_s[i]
                spans_s[count, 1] = times_s[i + 1]
                beyond += 1
        mean_s = (times_s[first + intervals] - times_s[first]) / intervals
        # One pause, or a few very early beats, can pull the mean past the limit without being a run.
        if is_countable and 2 * beyond > intervals and sign * (sudden_s - mean_s) > 0:
            count += sign * (steady_s - mean_s) > 0 or _is_sudden(times_s, countable, first, mean_s, sign)
    return spans_s[:count]


@inner
def _is_sudden(times_s: Samples, countable: Mask, first: int, mean_s: float, sign: int) -> bool:
    if first < _INTERVALS_BEFORE:
        return False
    before_s, seen = np.empty(_INTERVALS_BEFORE), 0
    for i in range(_INTERVALS_BEFORE):
        before_s[i] = times_s[first - i] - times_s[first - i - 1]
        seen += countable[first - i - 1]
    ratio = median(before_s) / mean_s
    return bool(2 * seen > _INTERVALS_BEFORE and (ratio if sign > 0 else 1 / ratio) > _SUDDEN_RATIO)


def _vote(voter: Timeline, span: Span) -> int:
    """1 if this channel confirms a slow run, -1 if it contradicts the run, and 0 if it cannot tell."""
    mean_s = _mean_interval_s(voter, span)
    if mean_s is None:
        return 0
    if 60 / mean_s > _CONTRADICTING_RATIO * SLOW.steady_bpm:
        return -1
    return int(60 / mean_s < SLOW.sudden_bpm)


def _mean_interval_s(line: Timeline, span: Span) -> float | None:
    """None if too little of the span is clear in this channel."""
    intervals_s = line.clear_intervals_in(span[0] - 0.5, span[1] + 0.5)
    is_covered = intervals_s.sum() > _LEAST_COVERED_SHARE * (span[1] - span[0])
    return float(intervals_s.mean()) if is_covered else None
