"""Lists every rise of the trace, with the measurements that tell a pulse from other rises."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.trace import RATE_HZ, Trace

_STRENGTH_REACH = round(0.05 * RATE_HZ)
# The slope is compared from 0.19 s before the steepest point to 0.42 s after it.
_SHAPE_BEFORE, _SHAPE_POINTS, _SHAPE_STEP = 12, 20, 2
# Breathing and drift stay near their steepest slope for longer than this, and no pulse does.
_MAX_STEEP = round(0.45 * RATE_HZ)
_NOISE_REACH = round(0.5 * RATE_HZ)
# The wave was scaled to a height of 1, so a rise weaker than this is rounding error.
_MIN_STRENGTH = 1e-9


class Upstrokes(NamedTuple):
    """One entry per rise, in order of time. Indices are into the trace."""

    feet: IndexArray
    tops: IndexArray
    times_s: Samples  # the time of the steepest point
    strengths: Samples  # the height gained in the 0.1 s around that point
    seen_s: Samples  # how long the signal had been present, without a gap, at that point
    whole: Mask  # true if neither end of the rise is cut off
    noise_levels: Samples
    shapes: Samples  # a row of unit length for each rise, so that a dot product is a correlation


def find_upstrokes(trace: Trace) -> Upstrokes:
    return Upstrokes(*_measure(trace.slope, trace.noise, trace.lost))


@compiled
def _measure(
    slope: Samples, noise: Samples, lost: Mask
) -> tuple[IndexArray, IndexArray, Samples, Samples, Samples, Mask, Samples, Samples]:
    feet, steepest, tops, strengths = _rises(slope)
    noise_levels, shapes = _surroundings(slope, noise, steepest)
    seen_s, whole = _visibility(lost, feet, steepest, tops)
    times_s = np.empty(len(steepest))
    for k in range(len(steepest)):
        times_s[k] = steepest[k] / RATE_HZ
    return feet, tops, times_s, strengths, seen_s, whole, noise_levels, shapes


@inner
def _visibility(lost: Mask, feet: IndexArray, steepest: IndexArray, tops: IndexArray) -> tuple[Samples, Mask]:
    seen_s, whole = np.empty(len(feet)), np.empty(len(feet), np.bool_)
    start = i = 0
    for k in range(len(feet)):
        while i < steepest[k]:
            start = i if lost[np.uint64(i)] else start
            i += 1
        seen_s[k] = (steepest[k] - start) / RATE_HZ
        whole[k] = feet[k] > start and tops[k] + 1 < len(lost) and not lost[tops[k] + 1]
    return seen_s, whole


@inner
def _rises(slope: Samples) -> tuple[IndexArray, IndexArray, IndexArray, Samples]:
    capacity = len(slope) // 2 + 1
    feet, steepest, tops = (
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
    )
    strengths = np.empty(capacity)
    count = foot = best = 0
    for i in range(1, len(slope) + 1):
        if i < len(slope) and slope[i] > 0:
            if best == foot or slope[i] > slope[best]:
                best = i
            continue
        strength, steep = 0.0, 0
        for j in range(foot + 1, i):
            strength += slope[j] if abs(j - best) <= _STRENGTH_REACH else 0.0
            steep += slope[j] > slope[best] / 2
        if strength > _MIN_STRENGTH and steep <= _MAX_STEEP:
            feet[count], steepest[count], tops[count], strengths[count] = foot, best, i - 1, strength
            count += 1
        foot = best = i
    return feet[:count], steepest[:count], tops[:count], strengths[:count]


@inner
def _surroundings(slope: Samples, noise: Samples, steepest: IndexArray) -> tuple[Samples, Samples]:
    noise_levels, shapes = np.empty(len(steepest)), np.empty((len(steepest), _SHAPE_POINTS))
    for row in range(len(steepest)):
        at = steepest[row]
        first, stop = max(0, at - _NOISE_REACH), min(len(noise), at + _NOISE_REACH)
        total = energy = 0.0
        for i in range(first, stop):
            total += noise[np.uint64(i)]
        noise_levels[row] = total / (stop - first)
        for point in range(_SHAPE_POINTS):
            i = at - _SHAPE_BEFORE + point * _SHAPE_STEP
            shapes[row, point] = slope[i] if 0 <= i < len(slope) else 0.0
            energy += shapes[row, point] ** 2
        gain = 1 / math.sqrt(energy)
        for point in range(_SHAPE_POINTS):
            shapes[row, point] *= gain
    return noise_levels, shapes
