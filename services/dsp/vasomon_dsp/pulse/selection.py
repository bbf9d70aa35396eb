"""Decides which upstrokes are pulses.

Each earns a reward for its size and shape, and each interval pays for straying from the local one. The
costs are too small to drop a clear pulse or to fill a pause: rhythm only settles the doubtful ones.
"""

import math

import numpy as np

from vasomon.signals import IndexArray
from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples
from vasomon_dsp.pulse.reference import CLEAR_OF_HISS, find_anchors, likeness, nearby_median
from vasomon_dsp.pulse.trace import Trace
from vasomon_dsp.pulse.upstrokes import Upstrokes

# Sizes are shares of the nearby anchors' strength.
_BREAK_EVEN_SIZE = 0.2
_SURE_SIZE = 0.45
_MIN_SIZE = 0.04
_SHAPE_WEIGHT = 1.5
_BREAK_EVEN_LIKENESS = 0.8
_EARLY_WEIGHT = 2.0
_LATE_WEIGHT = 2.5
_MAX_LATE_COST = 1.2
_REFRACTORY_S = 0.19
_LONGEST_INTERVAL_S = 2.6
_DIASTOLIC_LAG_S = 0.48
_DIASTOLIC_MARGIN = 1.5
_RAISED_FOOT = 0.2
_NEAR_ANCHORS = 7
_NEAR_INTERVALS = 11


def select_pulses(trace: Trace, upstrokes: Upstrokes) -> IndexArray:
    """Indices into `upstrokes`, in order."""
    anchors = find_anchors(upstrokes)
    if len(anchors) == 0:
        return anchors
    times_s, strengths = upstrokes.times_s, upstrokes.strengths
    usual = nearby_median(times_s[anchors], strengths[anchors], times_s, _NEAR_ANCHORS)
    sizes = strengths / usual
    foot_levels = trace.level[upstrokes.feet]
    parents = _diastolic_parents(times_s, sizes, foot_levels, trace.level[upstrokes.tops] - foot_levels)
    sure = np.flatnonzero((sizes > _SURE_SIZE) & (parents < 0))
    if len(sure) < 2:
        return sure
    break_even = np.maximum(_BREAK_EVEN_SIZE, _diastolic_sizes(times_s, sizes, parents, sure))
    break_even = np.maximum(break_even, np.minimum(_SURE_SIZE, CLEAR_OF_HISS * upstrokes.hisses / usual))
    rewards = np.log(np.minimum(sizes, 1) / break_even)
    rewards += _SHAPE_WEIGHT * (likeness(upstrokes.shapes, anchors) - _BREAK_EVEN_LIKENESS)
    rewards[sizes < _MIN_SIZE] = -np.inf
    return _best_sequence(times_s, rewards, _usual_intervals_s(times_s[sure], times_s))


def _usual_intervals_s(sure_s: Samples, at_s: Samples) -> Samples:
    intervals_s = np.minimum(sure_s[1:] - sure_s[:-1], _LONGEST_INTERVAL_S)
    return nearby_median((sure_s[1:] + sure_s[:-1]) / 2, intervals_s, at_s, _NEAR_INTERVALS)


def _diastolic_sizes(times_s: Samples, sizes: Samples, parents: IndexArray, sure: IndexArray) -> Samples:
    """The size that a possible diastolic wave must exceed: well over that of its neighbours' waves."""
    waves = np.flatnonzero(parents >= 0)
    shares = np.zeros(len(sizes))
    np.maximum.at(shares, parents[waves], sizes[waves] / sizes[parents[waves]])
    usual_shares = nearby_median(times_s[sure], shares[sure], times_s, _NEAR_ANCHORS)
    return np.where(parents >= 0, _DIASTOLIC_MARGIN * usual_shares * sizes[parents], 0.0)


@compiled
def _diastolic_parents(times_s: Samples, sizes: Samples, feet: Samples, heights: Samples) -> IndexArray:
    """For each upstroke that could be a diastolic wave, the pulse it would belong to; else -1.

    Such a wave follows a stronger one closely. It is much weaker, or starts high above the feet on both
    sides, or comes well before the middle of the cycle.
    """
    parents = np.empty(len(sizes), np.int64)
    parent = -1
    for i in range(len(sizes)):
        parents[i] = -1
        lag_s = times_s[i] - times_s[parent]
        if parent >= 0 and lag_s < _DIASTOLIC_LAG_S and sizes[i] < sizes[parent]:
            after = min(i + 1, len(sizes) - 1)
            while after < min(i + 20, len(sizes) - 1) and sizes[after] < _SURE_SIZE:
                after += 1
            last = after == i or sizes[after] < _SURE_SIZE
            base = feet[parent] if last else max(feet[parent], feet[after])
            raised = feet[i] - base > _RAISED_FOOT * heights[parent]
            early = not last and times_s[after] - times_s[i] > 1.4 * lag_s
            if sizes[i] < 0.5 * sizes[parent] or raised or early:
                parents[i] = parent
        if parents[i] < 0 and sizes[i] > _SURE_SIZE:
            parent = i
    return parents


@compiled
def _best_sequence(times_s: Samples, rewards: Samples, usual_s: Samples) -> IndexArray:
    """The upstrokes with the highest sum of rewards less interval costs, by dynamic programming."""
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


@compiled
def _interval_cost(ratio: float) -> float:
    squared = math.log(ratio) ** 2
    return _EARLY_WEIGHT * squared if ratio < 1 else min(_LATE_WEIGHT * squared, _MAX_LATE_COST)
