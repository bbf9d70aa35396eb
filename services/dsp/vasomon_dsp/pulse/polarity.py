"""Which way a pulse wave points."""

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples
from vasomon_dsp.pulse.trace import RATE_HZ, Trace

_BLOCK_S = 2.0
_PEAKEDNESS_WEIGHT = 1.7
_FULL_VOTE_QUANTILE = 0.85


def is_upright(trace: Trace) -> bool:
    """A pulse rises faster than it falls, and its peak is narrower than its trough.

    The first holds best, but a device's high-pass filter can reverse it while sharpening the peak; so the
    second counts by its square. Blocks vote by their size up to a limit, so that neither a pause nor a burst
    of motion decides.
    """
    slope_skews, level_skews, sizes = _skews(trace.slope, int(_BLOCK_S * RATE_HZ))
    ranked = np.sort(sizes)
    if ranked[-1] == 0:
        return True
    weights = np.minimum(sizes, ranked[int(_FULL_VOTE_QUANTILE * len(sizes))] or ranked[-1])
    total = weights.sum()
    steepness, peakedness = slope_skews @ weights / total, level_skews @ weights / total
    return bool(steepness + _PEAKEDNESS_WEIGHT * peakedness * abs(peakedness) >= 0)


@compiled
def _skews(slope: Samples, block: int) -> tuple[Samples, Samples, Samples]:
    """For half-overlapping blocks: the skews of the slope and of the wave, from -1 to 1, and the size."""
    count = max(1, 2 * len(slope) // block - 1)
    slope_skews, level_skews, sizes = np.zeros(count), np.zeros(count), np.zeros(count)
    for index in range(count):
        first = index * block // 2
        stop = min(len(slope), first + block)
        level = total = 0.0
        for i in range(first, stop):
            level += slope[i]
            total += level
        level = -total / (stop - first)
        slope_cubes = slope_size = level_cubes = level_size = 0.0
        for i in range(first, stop):
            level += slope[i]
            slope_cubes += slope[i] ** 3
            slope_size += abs(slope[i]) ** 3
            level_cubes += level**3
            level_size += abs(level) ** 3
        if slope_size > 0 and level_size > 0:
            slope_skews[index], level_skews[index] = slope_cubes / slope_size, level_cubes / level_size
            sizes[index] = slope_size ** (1 / 3)
    return slope_skews, level_skews, sizes
