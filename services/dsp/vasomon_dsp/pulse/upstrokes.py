"""Every rise of the trace, with the measures that tell a pulse from the rest."""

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
# Breathing and drift stay near their steepest for longer than any pulse.
_MAX_STEEP = round(0.45 * RATE_HZ)
_HISS_REACH = round(0.5 * RATE_HZ)
# Rounding error in a wave that was scaled to 1.
_MIN_STRENGTH = 1e-9


class Upstrokes(NamedTuple):
    """One entry per rise, in order of time. Indices are into the trace."""

    feet: IndexArray
    tops: IndexArray
    times_s: Samples  # of the steepest point
    strengths: Samples  # the height gained in the 0.1 s around it
    seen_s: Samples  # how long the signal had been there by then
    whole: Mask  # neither end is cut off
    hisses: Samples
    shapes: Samples  # a row of unit length each, so that a dot product is a correlation


def find_upstrokes(trace: Trace) -> Upstrokes:
    return Upstrokes(*_measure(trace.slope, trace.hiss, trace.lost))


@compiled
def _measure(
    slope: Samples, hiss: Samples, lost: Mask
) -> tuple[IndexArray, IndexArray, Samples, Samples, Samples, Mask, Samples, Samples]:
    feet, steepest, tops, strengths = _rises(slope)
    hisses, shapes = _surroundings(slope, hiss, steepest)
    seen_s, whole = _visibility(lost, feet, steepest, tops)
    times_s = np.empty(len(steepest))
    for k in range(len(steepest)):
        times_s[k] = steepest[k] / RATE_HZ
    return feet, tops, times_s, strengths, seen_s, whole, hisses, shapes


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
    room = len(slope) // 2 + 1
    feet, steepest, tops = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    strengths = np.empty(room)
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
def _surroundings(slope: Samples, hiss: Samples, steepest: IndexArray) -> tuple[Samples, Samples]:
    hisses, shapes = np.empty(len(steepest)), np.empty((len(steepest), _SHAPE_POINTS))
    for row in range(len(steepest)):
        at = steepest[row]
        first, stop = max(0, at - _HISS_REACH), min(len(hiss), at + _HISS_REACH)
        total = energy = 0.0
        for i in range(first, stop):
            total += hiss[np.uint64(i)]
        hisses[row] = total / (stop - first)
        for point in range(_SHAPE_POINTS):
            i = at - _SHAPE_BEFORE + point * _SHAPE_STEP
            shapes[row, point] = slope[i] if 0 <= i < len(slope) else 0.0
            energy += shapes[row, point] ** 2
        gain = 1 / math.sqrt(energy)
        for point in range(_SHAPE_POINTS):
            shapes[row, point] *= gain
    return hisses, shapes
