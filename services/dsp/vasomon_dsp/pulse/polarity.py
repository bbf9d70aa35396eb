"""Which way a pulse wave points."""

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples
from vasomon_dsp.pulse.trace import RATE_HZ, Trace

_BLOCK_S = 2.0
_PEAKEDNESS_WEIGHT = 0.3
_FULL_VOTE_QUANTILE = 0.7


def is_upright(trace: Trace) -> bool:
    """A pulse rises faster than it falls, and its peak is narrower than its trough.

    Blocks vote by their size up to a limit, so that neither a pause nor a burst of motion decides.
    """
    votes, sizes = _votes(trace.slope, int(_BLOCK_S * RATE_HZ))
    limit = np.sort(sizes)[int(_FULL_VOTE_QUANTILE * len(sizes))] or sizes.max()
    return bool((votes * np.minimum(sizes, limit)).sum() >= 0)


@compiled
def _votes(slope: Samples, block: int) -> tuple[Samples, Samples]:
    """For half-overlapping blocks: the skew of the slope and of the wave, and the size of the slope."""
    count = max(1, 2 * len(slope) // block - 1)
    votes, sizes = np.zeros(count), np.zeros(count)
    for index in range(count):
        first = index * block // 2
        stop = min(len(slope), first + block)
        level = mean = 0.0
        for i in range(first, stop):
            level += slope[i]
            mean += level / (stop - first)
        level = -mean
        slope_cubes = slope_size = level_cubes = level_size = 0.0
        for i in range(first, stop):
            level += slope[i]
            slope_cubes += slope[i] ** 3
            slope_size += abs(slope[i]) ** 3
            level_cubes += level**3
            level_size += abs(level) ** 3
        if slope_size > 0 and level_size > 0:
            votes[index] = slope_cubes / slope_size + _PEAKEDNESS_WEIGHT * level_cubes / level_size
            sizes[index] = slope_size ** (1 / 3)
    return votes, sizes
