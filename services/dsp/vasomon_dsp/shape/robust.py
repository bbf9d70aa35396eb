"""Summaries that a few wild values cannot move. On tens of values np.median takes ten times as long."""

import math

import numpy as np

from vasomon_dsp.filters import Samples

_SD_PER_MEDIAN_DEVIATION = 1.4826


def median(values: Samples) -> float:
    """Of finite values; NaN of none."""
    count = len(values)
    if count == 0:
        return math.nan
    ordered = np.sort(values)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def midmean(values: Samples) -> float:
    """The mean of the middle half: steadier than the median. Needs a value."""
    quarter = len(values) // 4
    middle = np.sort(values)[quarter : len(values) - quarter]
    return float(middle.sum()) / len(middle)


def spread(values: Samples, centre: float) -> float:
    """The standard deviation, judged from the median distance to `centre`."""
    return _SD_PER_MEDIAN_DEVIATION * median(np.abs(values - centre))
