"""How the intervals between beats vary: without any pattern, or as in a healthy rhythm."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.filters import Samples
from vasomon_dsp.medians import middle
from vasomon_dsp.quality.bins import Mask

MIN_INTERVALS = 15
# Bigeminy, trigeminy and breathing repeat after some number of beats; atrial fibrillation never does.
_LAGS = range(1, 7)
_IRREGULAR_SHARE = 0.07
# The usual rule for an ectopic beat.
_NORMAL_SHARE = 0.2
_MIN_NORMAL_S = 20.0


class Variability(NamedTuple):
    sdnn_ms: float
    rmssd_ms: float


def usual_intervals(times_s: Samples, clear: Mask, usual: Mask) -> Samples:
    """Every interval; NaN unless it is clear and lies between two beats of the usual shape."""
    return np.where(clear & usual[:-1] & usual[1:], np.diff(times_s), np.nan)


def is_irregular(intervals_s: Samples) -> bool:
    kept_s = intervals_s[~np.isnan(intervals_s)]
    if len(kept_s) < MIN_INTERVALS:
        return False
    limit_s = _IRREGULAR_SHARE * middle(kept_s)
    return all(middle(np.abs(kept_s[lag:] - kept_s[:-lag])) > limit_s for lag in _LAGS)


def variability(intervals_s: Samples) -> Variability | None:
    """Over normal intervals, and for RMSSD over neighbouring ones only. None when there are too few."""
    known = ~np.isnan(intervals_s)
    if known.sum() < MIN_INTERVALS / 2:
        return None
    typical_s = middle(intervals_s[known])
    normal_s = np.where(np.abs(intervals_s - typical_s) < _NORMAL_SHARE * typical_s, intervals_s, np.nan)
    steps_s = np.diff(normal_s)
    normal_s, steps_s = normal_s[~np.isnan(normal_s)], steps_s[~np.isnan(steps_s)]
    if normal_s.sum() < _MIN_NORMAL_S or len(steps_s) < MIN_INTERVALS / 2:
        return None
    return Variability(1000 * float(normal_s.std(ddof=1)), 1000 * float(np.sqrt((steps_s**2).mean())))
