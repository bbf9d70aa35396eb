"""Measures each pulse from its onset to the next onset. Positions are in samples, with fractions."""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples

# A longer cycle is a pause, because the slowest rhythm that is measured is 25 beats a minute.
_LONGEST_CYCLE_S = 3.0


@compiled
def measure_cycles(wave: Samples, lost: Mask, rises: Samples, fs: float) -> Samples:
    """Five rows, with a column for each pulse.

    The rows are the cycle's end, the next peak, the mean level, the width at half height, and the steepest
    fall per sample.
    """
    count = rises.shape[1]
    cycles = np.empty((5, count))
    for k in range(count):
        for row in range(5):
            cycles[row, k] = np.nan
        if k + 1 == count or not rises[1, k + 1] > rises[1, k]:
            continue
        gaps = 0
        for i in range(int(rises[1, k]), int(rises[1, k + 1])):
            gaps += lost[np.uint64(i)]
        if gaps:
            continue
        cycles[1, k] = rises[1, k + 1]
        onset, peak, end = rises[0, k], rises[1, k], rises[0, k + 1]
        if not (end - onset <= _LONGEST_CYCLE_S * fs and end > peak):
            continue
        half = (rises[2, k] + rises[3, k]) / 2
        total, fall, up, down = 0.0, 0.0, np.nan, np.nan
        for i in range(int(onset), int(end) + 1):
            here, following = wave[np.uint64(i)], wave[np.uint64(i + 1)]
            total += here + following
            fall = here - following if here - following > fall else fall
            if (here < half) == (following < half):
                continue
            if here < half and i < peak:
                up = i + (half - here) / (following - here)
            elif here >= half and i + 1 > peak and not down > 0:
                down = i + (half - here) / (following - here)
        # The cycle starts and ends between samples, so its first and last steps count only in part.
        first, last = int(onset), int(end)
        total -= (wave[first] + wave[first + 1]) * (onset - first) + (wave[last] + wave[last + 1]) * (
            last + 1 - end
        )
        cycles[0, k], cycles[2, k], cycles[3, k], cycles[4, k] = (
            end,
            total / 2 / (end - onset),
            down - up,
            fall,
        )
    return cycles
