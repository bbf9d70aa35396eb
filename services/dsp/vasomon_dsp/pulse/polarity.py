"""Which way a pulse wave points."""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.numerics.medians import ordered
from vasomon_dsp.pulse.trace import RATE_HZ, Trace

_BLOCK_S = 2.0
_PEAKEDNESS_WEIGHT = 1.7
_FULL_VOTE_QUANTILE = 0.85


def is_upright(trace: Trace) -> bool:
    """Whether the pulses point up: a pulse rises faster than it falls, and has a narrower peak than trough.

    The first sign is the more reliable, but a device's high-pass filter can reverse it while it sharpens the
    peak. The second sign is therefore squared, so that it decides only when it is strong. Each block's vote
    is weighted by the block's size up to a limit, so that neither a pause nor a burst of motion decides.
    """
    return _vote(trace.slope, int(_BLOCK_S * RATE_HZ)) >= 0


@compiled
def _vote(slope: Samples, block: int) -> float:
    skews = _skews(slope, block)
    ranked = ordered(skews[2])
    if ranked[-1] == 0:
        return 0.0
    full_vote = ranked[int(_FULL_VOTE_QUANTILE * len(ranked))] or ranked[-1]
    steepness = peakedness = total = 0.0
    for index in range(len(ranked)):
        weight = min(skews[2, index], full_vote)
        steepness += skews[0, index] * weight
        peakedness += skews[1, index] * weight
        total += weight
    return steepness / total + _PEAKEDNESS_WEIGHT * (peakedness / total) * abs(peakedness / total)


@inner
def _skews(slope: Samples, block: int) -> Samples:
    """Three rows, with a column for each of the half-overlapping blocks.

    The rows are the skew of the slope, the skew of the wave (both from -1 to 1) and the block's size.
    """
    count = max(1, 2 * len(slope) // block - 1)
    skews = np.zeros((3, count))
    for index in range(count):
        part = slope[index * block // 2 : index * block // 2 + block]
        level = total = 0.0
        for i in range(len(part)):
            level += part[i]
            total += level
        level = -total / len(part)
        slope_cubes = slope_size = level_cubes = level_size = 0.0
        for i in range(len(part)):
            level += part[i]
            slope_cubes += part[i] ** 3
            slope_size += abs(part[i]) ** 3
            level_cubes += level**3
            level_size += abs(level) ** 3
        if slope_size > 0 and level_size > 0:
            skews[0, index], skews[1, index] = slope_cubes / slope_size, level_cubes / level_size
            skews[2, index] = slope_size ** (1 / 3)
    return skews
