"""From raw samples to the filtered traces that the rest of the detector reads."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples, band_pass, bridge_gaps, convolve, moving_average, resample

# Everything after the first low-pass runs at this rate, so counts of samples there are fixed times (8 ms).
RATE_HZ = 125.0

_MAINS_CUT_HZ = 35.0
_WANDER_WIDTH = 101  # 0.8 s
_SPIKE_HALF_WIDTH_S = 0.012
_SPIKE_TO_TYPICAL_RANGE = 3.0


def _bell(sigma: float, half_width: int) -> Samples:
    taps = np.exp(-0.5 * (np.arange(-half_width, half_width + 1) / sigma) ** 2)
    return taps / float(taps.sum())


# Short kernels do not ring after an artefact as a recursive filter does. The band is about 6-24 Hz.
_QRS_TAPS = _bell(1.0, 8) - _bell(3.0, 8)
_ENVELOPE_TAPS = _bell(3.5, 7)
_SHARPNESS_TAPS = np.full(7, 1 / 7)


class Traces(NamedTuple):
    """All but `smooth` are at `RATE_HZ`. A level is the square root of an envelope, which tames outliers."""

    smooth: Samples  # low-passed, at the rate of the input
    wave: Samples  # the same without baseline wander
    level: Samples  # of the QRS band
    sharpness: Samples  # level of the curvature, which motion and T waves have little of
    unit: float  # what 1 in `smooth` and `wave` is in the input


def make_traces(samples: Samples, fs: float) -> Traces:
    """Filter an ECG of any scale and offset, in which NaN and inf are lost samples."""
    signal = bridge_gaps(samples)
    size, unit = max(signal.max(), -signal.min()), 1.0
    if not 1e-100 < size < 1e100:
        unit = size or 1.0
        signal /= unit
    _remove_spikes(signal, int(2 * fs), max(1, round(_SPIKE_HALF_WIDTH_S * fs)))
    signal -= signal[0]
    size = max(signal.max(), -signal.min(), 1e-200)
    signal *= 1 / size
    smooth = band_pass(signal, fs, None, _MAINS_CUT_HZ, order=4)
    slow = resample(smooth, fs / RATE_HZ)
    wave = moving_average(moving_average(slow, _WANDER_WIDTH), _WANDER_WIDTH)
    np.subtract(slow, wave, out=wave)
    energy, curvature = _energies(convolve(slow, _QRS_TAPS), slow)
    level = _fourth_root(convolve(energy, _ENVELOPE_TAPS))
    return Traces(
        smooth, wave, level, _fourth_root(convolve(curvature, _SHARPNESS_TAPS)), float(unit) * float(size)
    )


@compiled
def _fourth_root(energy: Samples) -> Samples:
    """In place. Single precision is ample and far quicker; the floor keeps every ratio of levels finite."""
    for i in range(len(energy)):
        energy[i] = np.sqrt(np.sqrt(np.float32(energy[i] + 1e-30)))
    return energy


@compiled
def _energies(band: Samples, slow: Samples) -> tuple[Samples, Samples]:
    """The band's square plus its slope's, which has no notch at a peak; and the squared curvature."""
    energy, curvature = np.zeros(len(band)), np.zeros(len(band))
    for i in range(len(band) - 2):
        slope = band[i + 2] - band[i]
        bend = slow[i + 2] - 2 * slow[i + 1] + slow[i]
        energy[i + 1] = band[i + 1] * band[i + 1] + slope * slope
        curvature[i + 1] = bend * bend
    return energy, curvature


def _remove_spikes(signal: Samples, block: int, half_width: int) -> None:
    """Replace by the local median, in place, what is both far too tall and too brief for a QRS.

    Left in, it would ring through the filters and bury its neighbours. A lone beat on a flat line is
    as tall, but wide enough for the median to follow it.
    """
    starts = np.arange(0, len(signal), block)
    ranges = np.maximum.reduceat(signal, starts) - np.minimum.reduceat(signal, starts)
    limit = _SPIKE_TO_TYPICAL_RANGE * np.sort(ranges)[(len(ranges) - 1) // 2]
    for start in starts[ranges > limit]:
        centres = np.arange(start, min(start + block, len(signal)))
        around = np.abs(centres[:, None] + np.arange(-half_width, half_width + 1))
        mirrored = np.minimum(around, 2 * (len(signal) - 1) - around)
        medians = np.sort(signal[mirrored], axis=1)[:, half_width]
        excess = np.abs(signal[centres] - medians)
        if excess.max() > max(limit, 0.8 * ranges[start // block]):
            signal[centres] = np.where(excess > limit / _SPIKE_TO_TYPICAL_RANGE, medians, signal[centres])
