"""R peaks from the slope energy of the QRS band."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vasomon_dsp.filters import as_samples, band_pass, bridge_gaps, moving_average


def detect_r_peaks(ecg: ArrayLike, fs: float) -> NDArray[np.int64]:
    """Sorted sample indices of the beats in one lead. NaN and inf mark lost samples."""
    samples = bridge_gaps(as_samples(ecg))
    if len(samples) < fs / 2 or np.ptp(samples) == 0:
        return np.empty(0, dtype=np.int64)
    band = band_pass(samples - samples[0], fs, 6.0, 20.0)
    energy = moving_average(np.gradient(band) ** 2, int(0.12 * fs))
    reach = int(0.2 * fs)
    tops = (energy[1:-1] > energy[:-2]) & (energy[1:-1] >= energy[2:])
    peaks = []
    for i in 1 + np.flatnonzero(tops & (energy[1:-1] > 0.1 * np.percentile(energy, 97))):
        if i == max(i - reach, 0) + np.argmax(energy[max(i - reach, 0) : i + reach]):
            first = max(i - reach // 2, 0)
            peaks.append(first + np.argmax(np.abs(band[first : i + reach // 2])))
    return np.unique(np.array(peaks, dtype=np.int64))
