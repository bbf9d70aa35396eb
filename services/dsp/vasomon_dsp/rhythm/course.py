"""Carries the heart rate from window to window, and tells how a fast rate began.

Exertion raises the rate over tens of seconds, and an arrhythmia from one beat to the next.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import EventKind
from vasomon.domain.movement import Course, FastSpell, Movement, Onset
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
# Activity has grown harder when its level rises by this factor. The heart takes this long to adapt.
_HARDER_RATIO, _ADAPTING_S = 1.4, 45.0
# At a steady effort, the rate rises by less than this factor, and this much more for each minute unseen.
_LEAP_RATIO, _LEAP_RATIO_A_MINUTE = 1.25, 0.05
# A very fast rate persists after this long at rest. Time counts for less if rest is not certain. Activity
# takes time off, so that bouts of exercise do not add up, and turning over in bed does not start it anew.
_PERSISTS_S, _UNSURE_WEIGHT, _ACTIVE_WEIGHT = 300.0, 0.5, -3.0
# Movement under this level, such as a stroll or a tremor, does not explain a rate over this one.
_LIGHT_G, _MOST_FOR_LIGHT_BPM = 0.3, 160.0


class _Rates(NamedTuple):
    mean_bpm: float
    fastest_bpm: float


def handed_on(before: WindowFeatures | None, start_s: float) -> Course:
    """The course that a window which starts at `start_s` takes over, on that window's clock."""
    if before is None or before.course is None:
        return Course()
    course, shift_s = before.course, before.start_s - start_s

    def remembered(time_s: float | None) -> float | None:
        return time_s + shift_s if time_s is not None and time_s + shift_s >= -_MEMORY_S else None

    active_s, rate_s = remembered(course.active_s), remembered(course.rate_s)
    effort = remembered(course.effort_s), 0.0 if active_s is None else course.effort_g
    if course.rate_bpm is None or rate_s is None:
        return Course(None, 0.0, active_s, None, *effort)
    fast = course.fast and replace(course.fast, start_s=course.fast.start_s + shift_s)
    return Course(course.rate_bpm, rate_s, active_s, fast, *effort)


def with_course(window: WindowFeatures, lines: Iterable[Timeline]) -> WindowFeatures:
    """Brings the course that was handed on to the window up to its end. The window must have its events."""
    duration_s, rate_bpm = window.end_s - window.start_s, window.rate_bpm
    earlier = _with_movement(window.course or Course(), window.movement, duration_s)
    if rate_bpm is None:
        return replace(window, course=earlier)
    runs_bpm = [e.rate_bpm for e in window.events if e.kind == EventKind.TACHYCARDIA and e.rate_bpm]
    rates, fast = _Rates(rate_bpm, max([rate_bpm, *runs_bpm])), None
    end_bpm = window.followed.end_bpm if window.followed else round(rate_bpm, 1)
    if rates.fastest_bpm > _ORDINARY_BPM:
        is_sudden = (rates.fastest_bpm > _ENDED_BPM and _has_stepped(window, lines)) or (
            max(rate_bpm, end_bpm) > FAST.sudden_bpm and _outruns_effort(window, rate_bpm, earlier)
        )
        fast = _spell(window, Onset.SUDDEN if is_sudden else _onset(rates, earlier), rates, earlier)
    return replace(window, course=replace(earlier, rate_bpm=end_bpm, rate_s=duration_s, fast=fast))


def _with_movement(course: Course, movement: Movement | None, duration_s: float) -> Course:
    if movement is None:
        return course
    if not movement.is_active:
        return replace(course, effort_g=min(course.effort_g, movement.level_g))
    if movement.level_g > _HARDER_RATIO * course.effort_g:
        return replace(course, active_s=duration_s, effort_s=duration_s, effort_g=movement.level_g)
    return replace(course, active_s=duration_s, effort_g=min(course.effort_g, movement.level_g))


def _outruns_effort(window: WindowFeatures, rate_bpm: float, earlier: Course) -> bool:
    """Whether the rate has leapt although the wearer works no harder than before.

    This finds an onset whose single beats were hidden by movement, or fell into a gap.
    """
    if earlier.effort_s is not None and earlier.effort_s >= earlier.rate_s - _ADAPTING_S:
        return False
    if window.followed and window.followed.jumped:
        return True
    most_ratio = _LEAP_RATIO + _LEAP_RATIO_A_MINUTE * max(-earlier.rate_s, 0.0) / 60
    return _is_after_activity(earlier) and rate_bpm > most_ratio * (earlier.rate_bpm or rate_bpm)


def _is_after_activity(course: Course) -> bool:
    return course.active_s is not None and course.active_s >= -_RECOVERY_S


def _has_stepped(window: WindowFeatures, lines: Iterable[Timeline]) -> bool:
    if window.rate_channel is None:
        return False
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


def _onset(rates: _Rates, earlier: Course) -> Onset:
    """How a fast rate began that took no step in this window."""
    was = earlier.fast.onset if earlier.fast else None
    if was == Onset.SUDDEN and rates.fastest_bpm > _ENDED_BPM:
        return was
    if was == Onset.UNSEEN and min(rates.fastest_bpm, earlier.rate_bpm or 0.0) > FAST.steady_bpm:
        return was
    if _is_after_activity(earlier):
        return Onset.WITH_ACTIVITY
    if not _is_smooth(rates, earlier):
        return Onset.UNSEEN
    if was == Onset.UNSEEN and earlier.fast and rates.mean_bpm - earlier.fast.lowest_bpm < _SEEN_RISE_BPM:
        return was
    return (
        Onset.WITH_ACTIVITY if was == Onset.WITH_ACTIVITY and earlier.active_s is not None else Onset.GRADUAL
    )


def _is_smooth(rates: _Rates, earlier: Course) -> bool:
    """Whether the rates leave no room for a step that the beats did not show."""
    if earlier.rate_bpm is None:
        return False
    is_level = rates.fastest_bpm <= _LEVEL_RATIO * rates.mean_bpm
    return rates.fastest_bpm <= FAST.sudden_bpm or (
        is_level and rates.mean_bpm <= _STEP_RATIO * earlier.rate_bpm
    )


def _spell(window: WindowFeatures, onset: Onset, rates: _Rates, course: Course) -> FastSpell:
    earlier = course.fast or FastSpell(onset, 0.0, rates.mean_bpm)
    # The time since the last such window counts too, because a device may record only now and then.
    elapsed_s = window.end_s - window.start_s - (course.rate_s if earlier.resting_s else 0.0)
    resting_s = 0.0
    if rates.fastest_bpm > FAST.sudden_bpm:
        resting_s = max(earlier.resting_s + _rest_weight(window.movement, rates) * elapsed_s, 0.0)
    if resting_s >= _PERSISTS_S and onset in (Onset.GRADUAL, Onset.WITH_ACTIVITY):
        onset = Onset.PERSISTS_AT_REST
    lowest_bpm = round(min(earlier.lowest_bpm, rates.mean_bpm), 1)
    return FastSpell(onset, earlier.start_s, lowest_bpm, min(resting_s, _PERSISTS_S))


def _rest_weight(movement: Movement | None, rates: _Rates) -> float:
    """How much a second of this window counts towards a very fast rate that persists at rest."""
    if movement and movement.is_active:
        is_too_light = movement.level_g < _LIGHT_G and rates.mean_bpm > _MOST_FOR_LIGHT_BPM
        return _UNSURE_WEIGHT if is_too_light else _ACTIVE_WEIGHT
    if rates.fastest_bpm <= FAST.steady_bpm:
        return 0.0
    return 1.0 if movement else _UNSURE_WEIGHT
