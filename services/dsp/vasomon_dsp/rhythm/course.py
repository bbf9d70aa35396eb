"""Carries the heart rate from window to window, and tells how a fast rate began.

Exertion raises the rate over tens of seconds, and an arrhythmia from one beat to the next.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import EventKind
from vasomon.domain.movement import Course, FastSpell, Onset
from vasomon.domain.signals import ChannelKind
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.rhythm.rate_runs import FAST
from vasomon_dsp.rhythm.timeline import Timeline

# A rate, or activity, is remembered for this long.
_MEMORY_S = 300.0
_ORDINARY_BPM = 100.0
# An arrhythmia that began suddenly is taken to be over under this rate.
_ENDED_BPM = 120.0
# A rate that was fast when first seen counts as rising gradually once it has been seen to gain this much.
_SEEN_RISE_BPM = 25.0
# A rise is a step if one rate is this many times the one just before, each over this many intervals.
_STEP_RATIO, _STEP_INTERVALS = 1.2, 12
# Those intervals may leave out this much time.
_UNWATCHED_S = 5.0
# In a rate that drifts, the fastest run is at most this many times the window's mean.
_LEVEL_RATIO = 1.15
# A fast rate that is first seen this soon after activity is put down to it.
_RECOVERY_S = 120.0
# A very fast rate persists after this long at rest, or this long with no acceleration to tell.
_PERSISTS_AT_REST_S, _PERSISTS_UNKNOWN_S = 300.0, 600.0


class _Rates(NamedTuple):
    mean_bpm: float
    fastest_bpm: float


def handed_on(before: WindowFeatures | None, start_s: float) -> Course:
    """The course that a window which starts at `start_s` takes over, on that window's clock."""
    if before is None or before.course is None:
        return Course()
    course, shift_s = before.course, before.start_s - start_s
    active_s = None if course.active_s is None else course.active_s + shift_s
    active_s = active_s if active_s is not None and active_s >= -_MEMORY_S else None
    if course.rate_bpm is None or course.rate_s + shift_s < -_MEMORY_S:
        return Course(active_s=active_s)
    fast = course.fast and replace(course.fast, start_s=course.fast.start_s + shift_s)
    return Course(course.rate_bpm, course.rate_s + shift_s, active_s, fast)


def with_course(window: WindowFeatures, lines: Iterable[Timeline]) -> WindowFeatures:
    """Brings the course that was handed on to the window up to its end. The window must have its events."""
    earlier = window.course or Course()
    duration_s, rate_bpm = window.end_s - window.start_s, window.rate_bpm
    active_s = duration_s if window.movement and window.movement.is_active else earlier.active_s
    if rate_bpm is None:
        return replace(window, course=replace(earlier, active_s=active_s))
    runs_bpm = [e.rate_bpm for e in window.events if e.kind == EventKind.TACHYCARDIA and e.rate_bpm]
    rates, fast = _Rates(rate_bpm, max([rate_bpm, *runs_bpm])), None
    if rates.fastest_bpm > _ORDINARY_BPM:
        stepped = rates.fastest_bpm > _ENDED_BPM and _has_stepped(window, lines)
        since_active_s = None if active_s is None else max(-active_s, 0.0)
        onset = Onset.SUDDEN if stepped else _onset(rates, earlier, since_active_s)
        fast = _spell(window, onset, rates, earlier)
    end_bpm = window.followed.end_bpm if window.followed else round(rate_bpm, 1)
    return replace(window, course=Course(end_bpm, duration_s, active_s, fast))


def _has_stepped(window: WindowFeatures, lines: Iterable[Timeline]) -> bool:
    if window.followed or window.rate_channel is None:
        return window.followed is not None and window.followed.jumped
    by_ecg = window.channels[window.rate_channel].kind == ChannelKind.ECG
    counted = (line for line in lines if line.is_ecg or not by_ecg)
    return any(_has_step(line.times_s, line.countable, 60 / FAST.sudden_bpm) for line in counted)


@compiled
def _has_step(times_s: Samples, countable: Mask, fast_interval_s: float) -> bool:
    """A step that the window before had all the beats to see is left to that window."""
    intervals_s, ends_s, count = np.empty(len(countable)), np.empty(len(countable)), 0
    for i in range(len(countable)):
        intervals_s[count], ends_s[count] = times_s[i + 1] - times_s[i], times_s[i + 1]
        count += countable[i]
    for at in range(_STEP_INTERVALS, count - _STEP_INTERVALS + 1):
        first, stop = at - _STEP_INTERVALS, at + _STEP_INTERVALS
        if ends_s[stop - 1] > 0:
            before_s, after_s = median(intervals_s[first:at]), median(intervals_s[at:stop])
            unwatched_s = ends_s[stop - 1] - ends_s[first] - _STEP_INTERVALS * (before_s + after_s)
            if after_s < min(before_s / _STEP_RATIO, fast_interval_s) and unwatched_s < _UNWATCHED_S:
                return True
    return False


def _onset(rates: _Rates, earlier: Course, since_active_s: float | None) -> Onset:
    """How a fast rate began that took no step in this window."""
    was = earlier.fast.onset if earlier.fast else None
    if was == Onset.SUDDEN and rates.fastest_bpm > _ENDED_BPM:
        return was
    if was == Onset.UNSEEN and min(rates.fastest_bpm, earlier.rate_bpm or 0.0) > FAST.steady_bpm:
        return was
    if since_active_s is not None and since_active_s <= _RECOVERY_S:
        return Onset.WITH_ACTIVITY
    if not _is_smooth(rates, earlier):
        return Onset.UNSEEN
    if was == Onset.UNSEEN and earlier.fast and rates.mean_bpm - earlier.fast.lowest_bpm < _SEEN_RISE_BPM:
        return was
    return Onset.WITH_ACTIVITY if was == Onset.WITH_ACTIVITY and since_active_s is not None else Onset.GRADUAL


def _is_smooth(rates: _Rates, earlier: Course) -> bool:
    """Whether the rates leave no room for a step that the beats did not show."""
    if earlier.rate_bpm is None:
        return False
    is_level = rates.fastest_bpm <= _LEVEL_RATIO * rates.mean_bpm
    return rates.fastest_bpm <= FAST.sudden_bpm or (
        is_level and rates.mean_bpm <= _STEP_RATIO * earlier.rate_bpm
    )


def _spell(window: WindowFeatures, onset: Onset, rates: _Rates, course: Course) -> FastSpell:
    rate_bpm, fastest_bpm = rates
    earlier = course.fast or FastSpell(onset, 0.0, rate_bpm)
    resting_s = earlier.resting_s
    if (window.movement and window.movement.is_active) or fastest_bpm <= FAST.sudden_bpm:
        resting_s = 0.0
    elif fastest_bpm > FAST.steady_bpm:
        # The time since the last such window counts too, because a device may record only now and then.
        resting_s += window.end_s - window.start_s - (course.rate_s if resting_s else 0.0)
    persists = resting_s >= (_PERSISTS_AT_REST_S if window.movement else _PERSISTS_UNKNOWN_S)
    if persists and onset in (Onset.GRADUAL, Onset.WITH_ACTIVITY):
        onset = Onset.PERSISTS_AT_REST
    return FastSpell(onset, earlier.start_s, round(min(earlier.lowest_bpm, rate_bpm), 1), resting_s)
