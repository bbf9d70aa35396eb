"""One channel's beats and silences over one or more consecutive windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vasomon.features import Track
from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples
from vasomon_dsp.quality.bins import BIN_S, Mask, long_runs
from vasomon_dsp.quality.contact import came_off

Span = tuple[float, float]

PAUSE_S = 4.0
# Under this share of a beat's activity, no beat can be hiding.
_CALM_SHARE = 0.5
# A beat's own waves, which are not looked at: a T wave or dicrotic wave after it, a P wave or rise before.
_AFTER_BEAT_S = 0.55
_BEFORE_BEAT_S = 0.3
# An interval that is longer than this, or this many times its neighbours, may have lost a beat.
_LONG_INTERVAL_S = 1.3
_LONG_INTERVAL_RATIO = 1.6
_ORGANISED_INTERVALS = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """`bins_s` are the centres of the bins; `activity` is relative to a beat's, or inf if none is known."""

    is_ecg: bool
    times_s: Samples
    sure: Mask
    bins_s: Samples
    activity: Samples
    beat_activity: float | None
    fibrillation_s: list[Span]

    @cached_property
    def sure_s(self) -> Samples:
        return self.times_s[self.sure]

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
        """The intervals that make up a rate. A pause is asystole or a slipped sensor, not a slow beat."""
        return self.clear & (np.diff(self.times_s) < PAUSE_S)

    @cached_property
    def organised_s(self) -> Samples:
        """The beats in runs of four or more. A stray few, in noise or in agony, keep nobody alive."""
        if len(self.beating) < _ORGANISED_INTERVALS:
            return np.empty(0)
        runs = np.flatnonzero(long_runs(self.beating, _ORGANISED_INTERVALS))
        return self.times_s[np.union1d(runs, runs + 1)]

    def bins_in(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.bins_s, (start_s, end_s)).tolist())

    def beats_in(self, start_s: float, end_s: float) -> Samples:
        return self.sure_s[(self.sure_s > start_s) & (self.sure_s < end_s)]

    def clear_intervals_in(self, start_s: float, end_s: float) -> Samples:
        inside = (self.times_s[:-1] >= start_s) & (self.times_s[1:] <= end_s)
        return np.diff(self.times_s)[self.clear & inside]


def join_tracks(tracks: Sequence[tuple[float, Track]], *, is_ecg: bool) -> Timeline:
    """Each track comes with the start of its window. One without beats borrows their size next door."""
    sizes = [track.beat_activity for _, track in tracks]
    times, sure, bins, activity, spans = [], [], [], [], []
    size = next((size for size in sizes if size), None)
    for index, (shift_s, track) in enumerate(tracks):
        size = track.beat_activity or size
        levels = np.frombuffer(track.activity, "<f4").astype(np.float64)
        if index and _stayed_off(track, tracks[index - 1][1]):
            levels[:] = np.nan
        times.append(np.array(track.beat_times_s, np.float64) + shift_s)
        sure.append(np.frombuffer(track.sure, np.bool_))
        bins.append((np.arange(len(levels)) + 0.5) * BIN_S + (shift_s + track.start_s))
        activity.append(levels / size if size else np.where(levels > 0, np.inf, levels))
        spans += [(start_s + shift_s, end_s + shift_s) for start_s, end_s in track.fibrillation_s]
    times_s, believed = np.concatenate(times), np.concatenate(sure)
    if len(tracks) > 1:
        times_s, believed = _without_doubles(times_s, believed)
    return Timeline(is_ecg, times_s, believed, np.concatenate(bins), np.concatenate(activity), size, spans)


def _stayed_off(track: Track, before: Track) -> bool:
    """A window without beats cannot tell by itself whether its lead is on."""
    if track.beat_activity or not (before.beat_activity and before.contact and track.contact):
        return False
    return came_off(*track.contact, *before.contact, before.beat_activity)


def _without_doubles(times_s: Samples, sure: Mask) -> tuple[Samples, Mask]:
    """A beat that lies on a seam can be found on both sides, and windows may overlap a little."""
    keep = np.ones(len(times_s), np.bool_)
    keep[1:] = times_s[1:] - np.maximum.accumulate(times_s)[:-1] > 0.15
    return times_s[keep], sure[keep]


def gaps(times_s: Samples, whole: Span, least_s: float) -> Iterator[Span]:
    """The stretches of `whole` with none of the times in them for at least `least_s`."""
    edges = np.concatenate(([whole[0]], times_s, [whole[1]]))
    for index in np.flatnonzero(np.diff(edges) >= least_s):
        yield float(edges[index]), float(edges[index + 1])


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


@compiled
def _usual_interval_s(times_s: Samples, i: int) -> float:
    """The mean of the intervals around interval `i`, without it."""
    first, last = max(i - 3, 0), min(i + 4, len(times_s) - 1)
    others_s = times_s[last] - times_s[first] - (times_s[i + 1] - times_s[i])
    return float(others_s / (last - first - 1)) if last - first > 1 else np.inf
