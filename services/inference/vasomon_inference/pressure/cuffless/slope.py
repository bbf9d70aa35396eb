"""Fits a patient's own slope of log pressure against a transit time, if their readings support one."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import mul
from typing import NamedTuple

_FEWEST_READINGS = 5
_NARROWEST_RANGE = math.log(1.12)
# A reading scatters by about 4 % around its line. Slopes differ between people by about 0.6 % for each
# millisecond.
_SCATTER, _SLOPE_SPREAD_PER_S = 0.04, 6.0
_PRIOR_WEIGHT_S2 = (_SCATTER / _SLOPE_SPREAD_PER_S) ** 2
# The line's error may be at most this share of that of the simple rules. With a handful of readings, a line
# is slightly better than them too often by chance.
_LARGEST_ERROR_SHARE = 0.7


class Slope(NamedTuple):
    """`scatter` is the RMS error on readings that were left out."""

    per_s: float
    error_per_s: float
    scatter: float


def supported_slope(points: Sequence[tuple[float, float]], prior_per_s: float) -> Slope | None:
    """The least-squares slope, shrunk towards the prior, or None if the readings do not support one.

    `points` are (transit time, log pressure), oldest first.
    """
    if (count := len(points)) < _FEWEST_READINGS:
        return None
    times_s, levels = (_centred(column) for column in zip(*points, strict=True))
    if max(levels) - min(levels) < _NARROWEST_RANGE:
        return None
    moment = sum(map(mul, times_s, levels))
    if moment >= 0:
        return None
    weight = sum(map(mul, times_s, times_s)) + _PRIOR_WEIGHT_S2
    per_s = (moment + _PRIOR_WEIGHT_S2 * prior_per_s) / weight
    # A residual divided by (1 - its leverage) is the error of the line that is fitted without that reading.
    left_out_errors = [
        (y - per_s * x) / (1 - 1 / count - x * x / weight) for x, y in zip(times_s, levels, strict=True)
    ]
    repeating_last = _mean_size([after - before for before, after in pairwise(levels)])
    repeating_mean = _mean_size(levels) * count / (count - 1)
    if per_s >= 0 or _mean_size(left_out_errors) > _LARGEST_ERROR_SHARE * min(repeating_last, repeating_mean):
        return None
    scatter = math.hypot(*left_out_errors) / math.sqrt(count)
    return Slope(per_s, max(scatter, _SCATTER) / math.sqrt(weight), scatter)


def _centred(values: Sequence[float]) -> list[float]:
    mean = sum(values) / len(values)
    return [value - mean for value in values]


def _mean_size(values: Sequence[float]) -> float:
    return sum(map(abs, values)) / len(values)
