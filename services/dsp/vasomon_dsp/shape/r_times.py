"""Times each R peak to a fraction of a sample."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples, as_samples

# This much smoothing removes noise and mains hum, but keeps the peak of a QRS.
_SMOOTHING_S = 0.008
_LARGEST_SHIFT_S = 0.008


def refine_r_times(ecg_samples: ArrayLike, peaks: ArrayLike, fs: float) -> Samples:
    """Each peak's time in seconds from the first sample. Peaks may point up or down.

    A peak next to a lost sample keeps the time of its index.
    """
    return _refine(as_samples(ecg_samples), np.array(peaks, np.int64), _bell(fs), float(fs))


@lru_cache(maxsize=64)
def _bell(fs: float) -> Samples:
    width = max(_SMOOTHING_S * fs, 0.6)
    reach = math.ceil(3 * width)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)


@compiled
def _refine(ecg: Samples, peaks: IndexArray, bell: Samples, fs: float) -> Samples:
    """The vertex of the parabola through the smoothed slopes on both sides of each peak."""
    times_s, last, limit = np.empty(len(peaks)), len(ecg) - 1, max(_LARGEST_SHIFT_S * fs, 0.5)
    for beat in range(len(peaks)):
        before = after = 0.0
        for k in range(len(bell)):
            i = peaks[beat] - len(bell) // 2 + k
            here = ecg[min(max(i, 0), last)]
            before += bell[k] * (here - ecg[min(max(i - 1, 0), last)])
            after += bell[k] * (ecg[min(max(i + 1, 0), last)] - here)
        shift = 0.5 * (before + after) / (before - after)
        times_s[beat] = (peaks[beat] + (min(max(shift, -limit), limit) if math.isfinite(shift) else 0.0)) / fs
    return times_s
