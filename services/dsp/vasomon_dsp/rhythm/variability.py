"""Detects an irregular rhythm, and measures heart rate variability in a regular one."""

import math
from operator import sub
from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.medians import median

MIN_INTERVALS = 15
# Bigeminy, trigeminy and breathing repeat after some number of beats; atrial fibrillation never does.
_LAGS = range(1, 7)
_IRREGULAR_SHARE = 0.07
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
    """None if the intervals are too few to tell."""
    kept_s = intervals_s[~np.isnan(intervals_s)]
    if len(kept_s) < MIN_INTERVALS:
        return None
    limit_s = _IRREGULAR_SHARE * median(kept_s)
    return all(median(np.abs(kept_s[lag:] - kept_s[:-lag])) > limit_s for lag in _LAGS)


def variability(intervals_s: Samples) -> Variability | None:
    """SDNN and RMSSD over the normal intervals, or None if there are too few.

    RMSSD uses only normal intervals that directly follow each other.
    """
    intervals = intervals_s.tolist()
    if sum(map(math.isfinite, intervals)) < MIN_INTERVALS / 2:
        return None
    typical_s = median(intervals_s)
    marked_s = [s if abs(s - typical_s) < _NORMAL_SHARE * typical_s else math.nan for s in intervals]
    normal_s = list(filter(math.isfinite, marked_s))
    steps_s = list(filter(math.isfinite, map(sub, marked_s[1:], marked_s)))
    if sum(normal_s) < _MIN_NORMAL_S or len(steps_s) < MIN_INTERVALS / 2:
        return None
    sdnn_s = math.dist(normal_s, [sum(normal_s) / len(normal_s)] * len(normal_s)) / math.sqrt(
        len(normal_s) - 1
    )
    return Variability(1000 * sdnn_s, 1000 * math.hypot(*steps_s) / math.sqrt(len(steps_s)))
