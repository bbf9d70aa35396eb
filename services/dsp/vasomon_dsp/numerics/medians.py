"""Summaries that a few wild values cannot move. Each leaves out NaN, and is NaN if nothing is left.

On a few dozen values, NumPy's own functions spend nearly all their time on overhead.
"""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

_SD_PER_MEDIAN_DEVIATION = 1.4826
_MOST_TO_RANK = 128


@inner
def ordered(values: Samples) -> Samples:
    """NumPy's sort takes seconds to compile."""
    kept, count = np.empty(len(values)), 0
    for value in values:
        kept[count] = value
        count += value == value
    return _by_ranks(kept[:count]) if count <= _MOST_TO_RANK else _by_shell_sort(kept[:count])


@inner
def _by_ranks(values: Samples) -> Samples:
    """Comparing all pairs needs no branches, so for a few dozen values it beats a sort."""
    placed = np.full(len(values), np.nan)
    for value in values:
        smaller = 0
        for i in range(len(values)):
            smaller += values[np.uint64(i)] < value
        placed[np.uint64(smaller)] = value
    # Equal values have all gone to the first of their places.
    for i in range(1, len(placed)):
        if placed[i] != placed[i]:
            placed[i] = placed[i - 1]
    return placed


@inner
def _by_shell_sort(kept: Samples) -> Samples:
    gap = count = len(kept)
    while gap > 1:
        gap = gap // 8 * 2 + 1
        for i in range(gap, count):
            value, at = kept[np.uint64(i)], i
            while at >= gap and kept[np.uint64(at - gap)] > value:
                kept[np.uint64(at)] = kept[np.uint64(at - gap)]
                at -= gap
            kept[at] = value
    return kept


@compiled
def median(values: Samples) -> float:
    kept = ordered(values)
    return (kept[(len(kept) - 1) // 2] + kept[len(kept) // 2]) / 2 if len(kept) else np.nan


@compiled
def quantile(values: Samples, rank: float) -> float:
    """The value below which the share `rank` of the values lies, interpolated as NumPy does."""
    kept = ordered(values)
    if len(kept) == 0:
        return np.nan
    at = rank * (len(kept) - 1)
    below = kept[int(at)]
    return float(below + (at - int(at)) * (kept[min(int(at) + 1, len(kept) - 1)] - below))


@compiled
def midmean(values: Samples) -> float:
    """The mean of the middle half: steadier than the median."""
    kept, total = ordered(values), 0.0
    quarter = len(kept) // 4
    for i in range(quarter, len(kept) - quarter):
        total += kept[i]
    return total / (len(kept) - 2 * quarter) if len(kept) else np.nan


@compiled
def spread(values: Samples, centre: float) -> float:
    """The standard deviation, judged from the median distance to `centre`."""
    distances = np.empty(len(values))
    for i in range(len(values)):
        distances[i] = abs(values[i] - centre)
    return _SD_PER_MEDIAN_DEVIATION * median(distances)


@compiled
def row_medians(rows: Samples, use: Mask) -> Samples:
    """Each row's median over the columns that `use` marks; NaN unless most of those have a value."""
    medians, kept = np.empty(len(rows)), np.empty(len(use))
    for row in range(len(rows)):
        surplus = 0
        for i in range(len(use)):
            kept[i] = rows[row, i] if use[i] else np.nan
            surplus += 2 * (kept[i] == kept[i]) - use[i]
        medians[row] = median(kept) if surplus > 0 else np.nan
    return medians
