"""Detects an irregular rhythm, and measures heart rate variability in a regular one."""

import math
from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.medians import median, quantile

MIN_INTERVALS = 15
# Bigeminy, trigeminy and breathing repeat after some number of beats; atrial fibrillation never does.
_LONGEST_LAG = 6
# These shares are of the median interval.
_IRREGULAR_SHARE = 0.07
_VERY_UNEVEN_SHARE = 0.15
_STILL_UNEVEN_SHARE = 0.06
_EARLY_SHARE = 0.9
_IN_STEP_SHARE = 0.2
_UPPER_QUARTILE = 0.75
# An interval counts as normal within this share of the median, which is the usual rule for ectopic beats.
_NORMAL_SHARE = 0.2
_MIN_NORMAL_S = 20.0


class Variability(NamedTuple):
    sdnn_ms: float
    rmssd_ms: float


@compiled
def usual_intervals(times_s: Samples, clear: Mask, usual: Mask) -> Samples:
    """Each interval in seconds, or NaN unless it is clear and lies between two beats of the usual shape."""
    intervals_s = np.empty(len(clear))
    for i in range(len(clear)):
        intervals_s[i] = times_s[i + 1] - times_s[i] if clear[i] and usual[i] and usual[i + 1] else np.nan
    return intervals_s


def is_irregular(intervals_s: Samples) -> bool | None:
    """Whether most of the intervals are uneven. None if they are too few to tell."""
    kept_s = intervals_s[~np.isnan(intervals_s)]
    return _differ_at_every_lag(kept_s, 0.5, _IRREGULAR_SHARE) if len(kept_s) >= MIN_INTERVALS else None


def is_partly_irregular(intervals_s: Samples) -> bool:
    """Whether a quarter of the intervals are very uneven, as when fibrillation comes in bursts.

    No interval may be NaN.
    """
    enough = len(intervals_s) >= MIN_INTERVALS
    return enough and _differ_at_every_lag(intervals_s, _UPPER_QUARTILE, _VERY_UNEVEN_SHARE)


def is_even_between_ectopic_beats(intervals_s: Samples) -> bool:
    """There must be at least `MIN_INTERVALS`, and none may be NaN."""
    return not _differ_at_every_lag(_without_ectopic_beats(intervals_s), _UPPER_QUARTILE, _STILL_UNEVEN_SHARE)


def _without_ectopic_beats(intervals_s: Samples) -> Samples:
    """The intervals as shares of their median, with 1 for those around a single ectopic beat.

    Such a beat comes early and is followed by a pause, so that the two intervals add up to at most two usual
    ones. If it leaves no pulse, they show as one interval.
    """
    shares = intervals_s / median(intervals_s)
    ectopic, pairs = np.abs(shares - 2) < _IN_STEP_SHARE, shares[:-1] + shares[1:]
    has_pause = (shares[1:] > 1) | (pairs > 2 - _IN_STEP_SHARE)
    early = (shares[:-1] < _EARLY_SHARE) & has_pause & (pairs < 2 + _IN_STEP_SHARE)
    ectopic[:-1] |= early
    ectopic[1:] |= early
    return np.where(ectopic, 1.0, shares)


@compiled
def _differ_at_every_lag(intervals: Samples, rank: float, share: float) -> bool:
    """Whether the `rank` quantile of the differences between intervals is over `share` of their median."""
    limit = share * quantile(intervals, 0.5)
    for lag in range(1, _LONGEST_LAG + 1):
        differences = np.empty(len(intervals) - lag)
        for i in range(len(differences)):
            differences[i] = abs(intervals[i + lag] - intervals[i])
        if not quantile(differences, rank) > limit:
            return False
    return True


def variability(intervals_s: Samples) -> Variability | None:
    """SDNN and RMSSD over the normal intervals, or None if there are too few.

    RMSSD uses only normal intervals that directly follow each other.
    """
    sdnn_s, rmssd_s = _sdnn_and_rmssd_s(intervals_s)
    return None if math.isnan(sdnn_s) else Variability(1000 * sdnn_s, 1000 * rmssd_s)


@compiled
def _sdnn_and_rmssd_s(intervals_s: Samples) -> tuple[float, float]:
    typical_s, previous_s = median(intervals_s), np.nan
    count = step_count = 0
    total_s = squares = step_squares = 0.0
    for interval_s in intervals_s:
        excess_s = interval_s - typical_s
        if not abs(excess_s) < _NORMAL_SHARE * typical_s:
            previous_s = np.nan
            continue
        count, total_s, squares = count + 1, total_s + excess_s, squares + excess_s**2
        if not math.isnan(previous_s):
            step_count, step_squares = step_count + 1, step_squares + (interval_s - previous_s) ** 2
        previous_s = interval_s
    if step_count < MIN_INTERVALS / 2 or count * typical_s + total_s < _MIN_NORMAL_S:
        return np.nan, np.nan
    variance = max(squares - total_s**2 / count, 0.0) / (count - 1)
    return math.sqrt(variance), math.sqrt(step_squares / step_count)
