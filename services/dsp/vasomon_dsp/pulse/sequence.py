"""Picks the sequence of upstrokes with the greatest total reward, less costs for uneven intervals.

The costs are too small to drop a clear pulse or to fill a pause, so rhythm decides only the doubtful cases.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

_EARLY_WEIGHT = 1.0
_LATE_WEIGHT = 2.5
_MAX_LATE_COST = 0.8
_REFRACTORY_S = 0.19


@compiled
def best_sequence(times_s: Samples, rewards: Samples, usual_s: Samples) -> IndexArray:
    """The indices of the chosen upstrokes, found by dynamic programming.

    Every interval longer than twice the usual one has the same cost, which keeps the running time linear.
    """
    count = len(times_s)
    totals, previous = np.empty(count), np.empty(count, np.int64)
    near, far_best, far_total = 0, -1, 0.0
    for i in range(count):
        while times_s[i] - times_s[near] > max(2 * usual_s[i], _REFRACTORY_S):
            if totals[near] > far_total:
                far_best, far_total = near, totals[near]
            near += 1
        best, total = far_best, far_total - _MAX_LATE_COST
        if far_best < 0:
            total = -_interval_cost(max(1.0, times_s[i] / usual_s[i]))
        for j in range(near, i):
            if times_s[i] - times_s[j] >= _REFRACTORY_S and totals[j] > total:
                through = totals[j] - _interval_cost((times_s[i] - times_s[j]) / usual_s[i])
                if through > total:
                    best, total = j, through
        totals[i], previous[i] = total + rewards[i], best
    last, total = -1, -math.inf
    for i in range(count):
        closed = totals[i] - _interval_cost(max(1.0, (times_s[-1] - times_s[i]) / usual_s[i]))
        if closed > total:
            last, total = i, closed
    chosen, first = np.empty(count, np.int64), count
    while last >= 0:
        first -= 1
        chosen[first], last = last, previous[last]
    return chosen[first:]


@inner
def _interval_cost(ratio: float) -> float:
    squared = math.log(ratio) ** 2
    return _EARLY_WEIGHT * squared if ratio < 1 else min(_LATE_WEIGHT * squared, _MAX_LATE_COST)
