"""The area under the systolic peak (AUSP) of Wu et al.: a Grünwald-Letnikov integral of the rise.

The paper sums over the recorded samples, so its area jumps whenever the rise gains a sample. Here every rise
is read at the same number of points. Two rises of the same shape then have areas in the exact ratio (ratio of
rise times) ** ORDER.
"""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

ORDER = 0.35
_POINTS = 32
# The sum is accurate to second order for the time that lies ORDER / 2 steps after its last point. The step is
# chosen so that the peak falls at that time.
_STEPS = _POINTS - 1 + ORDER / 2
_WEIGHTS = np.cumprod([1.0, *((i - 1 + ORDER) / i for i in range(1, _POINTS))])


@compiled
def rise_areas(wave: Samples, onsets: Samples, peaks: Samples, fs: float) -> Samples:
    """The AUSP, in s ** ORDER, of each rise scaled to run from 0 to 1. Positions are in samples."""
    areas = np.empty(len(onsets))
    for k in range(len(onsets)):
        areas[k] = np.nan
        if not peaks[k] > onsets[k]:
            continue
        step = (peaks[k] - onsets[k]) / _STEPS
        low, high = _level(wave, onsets[k]), _level(wave, peaks[k])
        total = 0.0
        for i in range(_POINTS):
            total += _WEIGHTS[i] * (_level(wave, onsets[k] + (_POINTS - 1 - i) * step) - low)
        if high > low:
            areas[k] = (step / fs) ** ORDER * total / (high - low)
    return areas


@inner
def _level(wave: Samples, position: float) -> float:
    left = min(int(position), len(wave) - 2)
    here, following = wave[np.uint64(left)], wave[np.uint64(left + 1)]
    level: float = here + (position - left) * (following - here)
    return level
