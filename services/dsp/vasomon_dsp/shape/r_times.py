"""R peaks timed finer than a sample."""

import math

import numpy as np
from numpy.typing import ArrayLike

from vasomon_dsp.filters import Samples, as_samples

# Smooths away noise and mains hum, and leaves a QRS its peak.
_SMOOTHING_S = 0.008
_LARGEST_SHIFT_S = 0.008


def refine_r_times(ecg_samples: ArrayLike, peaks: ArrayLike, fs: float) -> Samples:
    """Seconds from the first sample, for peaks of either sign. Next to a lost sample the index stands."""
    ecg, at = as_samples(ecg_samples), np.asarray(peaks, dtype=np.int64)
    width = max(_SMOOTHING_S * fs, 0.6)
    reach = math.ceil(3 * width)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    steps = ecg.take(at[:, None] + np.arange(-reach - 1, reach + 2), mode="clip")
    limit = max(_LARGEST_SHIFT_S * fs, 0.5)
    with np.errstate(all="ignore"):
        steps = steps[:, 1:] - steps[:, :-1]
        before, after = steps[:, :-1] @ bell, steps[:, 1:] @ bell
        shifts = 0.5 * (before + after) / (before - after)
    shifts[~np.isfinite(shifts)] = 0.0
    times_s: Samples = (at + np.minimum(np.maximum(shifts, -limit), limit)) / fs
    return times_s
