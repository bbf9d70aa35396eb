"""One channel's beats, and the activity between them, over one or more consecutive windows."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from vasomon.domain.features import Track
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.quality.bins import BIN_S, long_runs
from vasomon_dsp.quality.contact import came_off
from vasomon_dsp.quality.runs import unpacked_evidence

Span = tuple[float, float]

PAUSE_S = 4.0
# A bin is calm if its activity is under this share of a beat's. A calm bin cannot hide a beat.
_CALM_SHARE = 0.5
# These times around a beat are not searched for hidden beats, because they hold the beat's own waves: a T
# wave or dicrotic wave after it, and a P wave or rise before it.
_AFTER_BEAT_S = 0.55
_BEFORE_BEAT_S = 0.3
# An interval may hide a missed beat if it is longer than this, or this many times as long as its neighbours.
_LONG_INTERVAL_S = 1.3
_LONG_INTERVAL_RATIO = 1.6
_ORGANISED_INTERVALS = 3
_DUPLICATE_S = 0.15
_ACTIVITY = np.dtype("<f4")


class Timeline:
    """The tracks of one channel joined in time. Each track is given with the start time of its window.

    A track without beats takes the size of a beat from a neighbouring track. Beat times alone are enough to
    rule out events in an ordinary rhythm, so everything else is computed only when a rule asks for it.
    `unusable_s` are the windows whose beats cannot make a fast or slow run.
    """

    def __init__(
        self, tracks: Sequence[tuple[float, Track]], *, is_ecg: bool, unusable_s: Sequence[Span] = ()
    ) -> None:
        self.is_ecg, self._tracks, self._unusable_s = is_ecg, tracks, unusable_s
        times_s = np.array(
            [time_s + shift_s for shift_s, track in tracks for time_s in track.beat_times_s], np.float64
        )
        sure: Mask = np.frombuffer(bytearray().join([track.sure for _, track in tracks]), np.bool_)
        self.times_s, self.sure = _without_duplicates(times_s, sure) if len(tracks) > 1 else (times_s, sure)
        self._sizes = [track.beat_activity for _, track in tracks if track.beat_activity]
        self.beat_activity = self._sizes[-1] if self._sizes else None
        self.fibrillation_s: list[Span] = [
            (start_s + shift_s, end_s + shift_s)
            for shift_s, track in tracks
            for start_s, end_s in track.fibrillation_s
        ]

    @property
    def has_shown_heartbeat(self) -> bool:
        return any(track.beat_activity and not track.doubtful for _, track in self._tracks)

    @property
    def has_run_evidence(self) -> bool:
        return any(track.run_evidence for _, track in self._tracks)

    @cached_property
    def run_evidence(self) -> Samples:
        """For each bin, the log odds of a ventricular run, and in a second row that it is fibrillation."""
        return np.hstack(
            [
                unpacked_evidence(t.run_evidence, len(t.activity) // _ACTIVITY.itemsize)
                for _, t in self._tracks
            ]
        )

    @cached_property
    def bins_s(self) -> Samples:
        """The centres of the bins."""
        return _joined(
            [
                _bin_centres_s(len(t.activity) // _ACTIVITY.itemsize) + (shift_s + t.start_s)
                for shift_s, t in self._tracks
            ]
        )

    @cached_property
    def activity(self) -> Samples:
        """Each bin's activity relative to that of a beat, or inf if no beat's activity is known."""
        parts, size = [], self._sizes[0] if self._sizes else None
        for index, (_, track) in enumerate(self._tracks):
            size = track.beat_activity or size
            levels = np.frombuffer(track.activity, _ACTIVITY).astype(np.float64)
            if _is_off(track, self._tracks[index - 1 if index else min(1, len(self._tracks) - 1)][1]):
                levels[:] = np.nan
            parts.append(levels / size if size else np.where(levels > 0, np.inf, levels))
        return _joined(parts)

    @cached_property
    def sure_s(self) -> list[float]:
        times_s: list[float] = self.times_s[self.sure].tolist()
        return times_s

    @cached_property
    def intervals_s(self) -> Samples:
        return self.times_s[1:] - self.times_s[:-1]

    @cached_property
    def attached(self) -> Mask:
        return self.activity > 0

    @cached_property
    def calm(self) -> Mask:
        return self.attached & (self.activity < _CALM_SHARE)

    @cached_property
    def clear(self) -> Mask:
        """For each interval, whether it runs from one real beat to the very next."""
        return _clear_intervals(self.times_s, self.sure, self.bins_s, self.activity)

    @cached_property
    def beating(self) -> Mask:
        """The intervals that count towards a rate.

        A pause is asystole or a slipped sensor, not a slow beat.
        """
        return self.clear & (self.intervals_s < PAUSE_S)

    @cached_property
    def countable(self) -> Mask:
        """The intervals that can make a run. In a disturbed window, even clear ones may be artefact."""
        countable = self.beating
        for start_s, end_s in self._unusable_s:
            countable = countable & ((self.times_s[1:] <= start_s) | (self.times_s[:-1] >= end_s))
        return countable

    @cached_property
    def organised_s(self) -> list[float]:
        """The times of the beats in runs of four or more.

        A few isolated beats are noise or agonal beats, and do not sustain a circulation.
        """
        if len(self.beating) < _ORGANISED_INTERVALS:
            return []
        # A lost packet spoils an interval for the rate, but its two beats are still beats.
        close = self.sure[:-1] & self.sure[1:] & (self.intervals_s < _LONG_INTERVAL_S)
        runs = np.flatnonzero(long_runs(self.beating | close, _ORGANISED_INTERVALS))
        times_s: list[float] = self.times_s[np.union1d(runs, runs + 1)].tolist()
        return times_s

    def bins_in(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.bins_s, (start_s, end_s)).tolist())

    def clear_intervals_in(self, start_s: float, end_s: float) -> Samples:
        inside = (self.times_s[:-1] >= start_s) & (self.times_s[1:] <= end_s)
        return self.intervals_s[self.clear & inside]


@lru_cache(maxsize=64)
def _bin_centres_s(count: int) -> Samples:
    return np.arange(0.5, count) * BIN_S


def _joined(parts: list[Samples]) -> Samples:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_off(track: Track, neighbour: Track) -> bool:
    """Whether the lead is off in a window without beats. That can be told only from a window next to it."""
    if track.beat_activity or not (neighbour.beat_activity and neighbour.contact and track.contact):
        return False
    return came_off(*track.contact, *neighbour.contact, neighbour.beat_activity)


@compiled
def _without_duplicates(times_s: Samples, sure: Mask) -> tuple[Samples, Mask]:
    """Drop the beats that were found twice, in place.

    A beat on a seam can be found in both windows, and windows may overlap a little.
    """
    count, latest_s = 0, -np.inf
    for i in range(len(times_s)):
        time_s = times_s[i]
        times_s[count], sure[count] = time_s, sure[i]
        count += time_s - latest_s > _DUPLICATE_S
        latest_s = max(latest_s, time_s)
    return times_s[:count], sure[:count]


def gaps(times_s: Sequence[float], whole: Span, least_s: float) -> list[Span]:
    """The stretches of `whole` that last at least `least_s` and hold none of the sorted `times_s`."""
    edges_s = pairwise(
        (whole[0], *times_s[bisect_left(times_s, whole[0]) : bisect_right(times_s, whole[1])], whole[1])
    )
    return [(start_s, end_s) for start_s, end_s in edges_s if end_s - start_s >= least_s]


def merged(spans: Sequence[Span], within_s: float = 0.0) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1] + within_s:
            joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
        else:
            joined.append((start_s, end_s))
    return joined


@compiled
def _clear_intervals(times_s: Samples, sure: Mask, bins_s: Samples, activity: Samples) -> Mask:
    clear, first_bin = np.zeros(max(len(times_s) - 1, 0), np.bool_), 0
    for i in range(len(clear)):
        start_s, end_s = times_s[i], times_s[i + 1]
        doubtful = end_s - start_s > min(
            _LONG_INTERVAL_S, _LONG_INTERVAL_RATIO * _usual_interval_s(times_s, i)
        )
        while first_bin < len(bins_s) and bins_s[first_bin] < start_s:
            first_bin += 1
        clear[i], b, seen_until_s = sure[i] and sure[i + 1], first_bin, start_s
        while b < len(bins_s) and bins_s[b] < end_s:
            between = start_s + _AFTER_BEAT_S < bins_s[b] < end_s - _BEFORE_BEAT_S
            skipped = bins_s[b] - seen_until_s > 2 * BIN_S
            if skipped or not activity[b] > 0 or (doubtful and between and activity[b] >= _CALM_SHARE):
                clear[i] = False
            seen_until_s = bins_s[b]
            b += 1
        clear[i] = clear[i] and end_s - seen_until_s <= 2 * BIN_S
    return clear


@inner
def _usual_interval_s(times_s: Samples, i: int) -> float:
    """The mean of the intervals around interval `i`, without it."""
    first, last = max(i - 3, 0), min(i + 4, len(times_s) - 1)
    others_s = times_s[last] - times_s[first] - (times_s[i + 1] - times_s[i])
    return float(others_s / (last - first - 1)) if last - first > 1 else np.inf
