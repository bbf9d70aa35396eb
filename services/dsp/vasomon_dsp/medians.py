"""Medians of a few dozen values, where the overhead of NumPy's own would be most of the cost."""

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples


def middle(values: Samples) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


@compiled
def column_medians(columns: Samples) -> Samples:
    """For each row of `columns`, the median of what is not NaN; NaN unless that is most of it."""
    medians, kept = np.full(len(columns), np.nan), np.empty(columns.shape[1])
    for column in range(len(columns)):
        count = 0
        for value in columns[column]:
            if value == value:
                at = count
                while at > 0 and kept[at - 1] > value:
                    kept[at] = kept[at - 1]
                    at -= 1
                kept[at] = value
                count += 1
        if 2 * count > len(kept):
            medians[column] = (kept[(count - 1) // 2] + kept[count // 2]) / 2
    return medians
