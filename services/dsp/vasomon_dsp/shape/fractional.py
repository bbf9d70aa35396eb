"""The area under the systolic peak (AUSP) of Wu et al.: a Grünwald-Letnikov integral of the rise.

The paper sums over the recorded samples, so its area steps whenever the rise gains one. Here every rise is
read at the same number of points, and equal shapes give exactly (ratio of rise times) ** ORDER.
"""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

ORDER = 0.35
_POINTS = 32
# The sum is accurate to second order for a time ORDER / 2 steps past its last point: the peak is put there.
_STEPS = _POINTS - 1 + ORDER / 2
_WEIGHTS = np.cumprod([1.0, *((i - 1 + ORDER) / i for i in range(1, _POINTS))])


@compiled
def rise_areas(wave: Samples, onsets: Samples, peaks: Samples, fs: float) -> Samples:
    """For each rise between two positions in samples, scaled to run from 0 to 1; in s ** ORDER."""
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
    level: float = wave[left] + (position - left) * (wave[left + 1] - wave[left])
    return level
