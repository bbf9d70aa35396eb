"""Turns raw ECG samples into the filtered traces that the rest of the detector reads."""

import math
from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples, band_pass, bridge_gaps, convolve, moving_average, resample

# Everything after the first low-pass filter runs at this rate, so a sample there always lasts 8 ms.
RATE_HZ = 125.0

_MAINS_CUT_HZ = 35.0
_WANDER_WIDTH = 101  # 0.8 s
# A long signal is filtered in pieces that fit the processor's cache, with margins that the filters need.
_PIECE, _MARGIN = 8192, _WANDER_WIDTH
_SPIKE_HALF_WIDTH_S = 0.012
_SPIKE_TO_TYPICAL_RANGE = 3.0


def _bell(sigma: float, half_width: int) -> Samples:
    taps = np.exp(-0.5 * (np.arange(-half_width, half_width + 1) / sigma) ** 2)
    return taps / float(taps.sum())


# Short kernels are used because a recursive filter would ring after an artefact. The band is about 6-24 Hz.
_QRS_TAPS = _bell(1.0, 8) - _bell(3.0, 8)
_ENVELOPE_TAPS = _bell(3.5, 7)
_SHARPNESS_TAPS = np.full(7, 1 / 7)


class Traces(NamedTuple):
    """The filtered forms of one lead. All but `smooth` and `unfiltered` are sampled at `RATE_HZ`.

    A level is the square root of an envelope. Taking the root reduces the effect of outliers.
    """

    smooth: Samples  # low-passed, at the rate of the input
    wave: Samples  # the same at `RATE_HZ`, without baseline wander
    level: Samples  # the level of the QRS band
    sharpness: Samples  # the level of the curvature, which is low for motion and T waves
    unit: float  # the size, in the input's unit, of 1 in `smooth` and `wave`
    unfiltered: Samples  # what `smooth` was made from, with any offset and scale


def make_traces(samples: Samples, fs: float) -> Traces:
    """Filter an ECG of any scale and offset, in which NaN and inf are lost samples."""
    smooth, unit, unfiltered = _smooth(samples, fs)
    resampled = resample(smooth, fs / RATE_HZ)
    if len(resampled) <= _PIECE:
        return Traces(smooth, *_resampled_traces(resampled), unit, unfiltered)
    wave, level, sharpness = wholes = np.empty((3, len(resampled)))
    for start in range(0, len(resampled), _PIECE):
        lead = min(start, _MARGIN)
        for whole, piece in zip(
            wholes, _resampled_traces(resampled[start - lead : start + _PIECE + _MARGIN]), strict=True
        ):
            whole[start : start + _PIECE] = piece[lead : lead + _PIECE]
    return Traces(smooth, wave, level, sharpness, unit, unfiltered)


def _resampled_traces(resampled: Samples) -> tuple[Samples, Samples, Samples]:
    wave = moving_average(moving_average(resampled, _WANDER_WIDTH), _WANDER_WIDTH)
    np.subtract(resampled, wave, out=wave)
    energy, curvature = _energies(convolve(resampled, _QRS_TAPS), resampled)
    level = _fourth_root(convolve(energy, _ENVELOPE_TAPS))
    return wave, level, _fourth_root(convolve(curvature, _SHARPNESS_TAPS))


def _smooth(samples: Samples, fs: float) -> tuple[Samples, float, Samples]:
    """The signal low-pass filtered and without gaps or huge spikes, and the factor by which it was divided.

    The result starts at about 0, and stays within about 1 of it. The filter's input is returned too.
    """
    block, signal, unit = int(2 * fs), samples, 1.0
    lows, highs = _block_extremes(signal, block)
    if not math.isfinite(sum(lows) + sum(highs)):
        signal = bridge_gaps(signal)
        lows, highs = _block_extremes(signal, block)
    if not 1e-100 < (size := max(max(highs), -min(lows))) < 1e100:
        unit = size or 1.0
        signal = signal / unit
        lows, highs = _block_extremes(signal, block)
    ranges = [high - low for low, high in zip(lows, highs, strict=True)]
    limit = _SPIKE_TO_TYPICAL_RANGE * sorted(ranges)[(len(ranges) - 1) // 2]
    if max(ranges) > limit:
        spiky, signal = signal, _without_spikes(signal, np.array(ranges), limit, block, fs)
        if signal is not spiky:
            lows, highs = _block_extremes(signal, block)
    first = float(signal[0])
    size = max(max(highs) - first, first - min(lows), 1e-200)
    smooth = band_pass(signal, fs, None, _MAINS_CUT_HZ, order=4, zero=first, gain=1 / size)
    return smooth, unit * size, signal


def _block_extremes(signal: Samples, block: int) -> tuple[list[float], list[float]]:
    starts = np.arange(0, len(signal), block)
    return np.minimum.reduceat(signal, starts).tolist(), np.maximum.reduceat(signal, starts).tolist()


@compiled
def _fourth_root(energy: Samples) -> Samples:
    """The fourth root of `energy`, computed in place.

    Single precision is enough, and far quicker. The tiny added term keeps every ratio of two levels finite.
    """
    for i in range(len(energy)):
        energy[i] = np.sqrt(np.sqrt(np.float32(energy[i] + 1e-30)))
    return energy


@compiled
def _energies(band: Samples, resampled: Samples) -> tuple[Samples, Samples]:
    """The energy of the QRS band, and the squared curvature of the signal.

    The energy is the band's square plus the square of its slope, so that it has no notch at a peak.
    """
    energy, curvature = np.empty(len(band)), np.empty(len(band))
    energy[0] = energy[-1] = curvature[0] = curvature[-1] = 0.0
    for i in range(len(band) - 2):
        slope = band[i + 2] - band[i]
        bend = resampled[i + 2] - 2 * resampled[i + 1] + resampled[i]
        energy[i + 1] = band[i + 1] * band[i + 1] + slope * slope
        curvature[i + 1] = bend * bend
    return energy, curvature


def _without_spikes(signal: Samples, ranges: Samples, limit: float, block: int, fs: float) -> Samples:
    """Replace with the local median whatever is both far too tall and too brief to be a QRS.

    The input is copied before it is changed. A spike left in would ring through the filters and hide the
    beats near it. A single beat on a flat line is just as tall, but it is wide enough for the median to
    follow it.
    """
    given, half_width = signal, max(1, round(_SPIKE_HALF_WIDTH_S * fs))
    for index in np.flatnonzero(ranges > limit).tolist():
        start, stop = index * block, min((index + 1) * block, len(signal))
        if _has_spike(signal, start, stop, half_width, max(limit, 0.8 * ranges[index])):
            signal = signal.copy() if signal is given else signal
            centres = np.arange(start, stop)
            around = np.abs(centres[:, None] + np.arange(-half_width, half_width + 1))
            mirrored = np.minimum(around, 2 * (len(signal) - 1) - around)
            medians = np.sort(signal[mirrored], axis=1)[:, half_width]
            excess = np.abs(signal[centres] - medians)
            signal[centres] = np.where(excess > limit / _SPIKE_TO_TYPICAL_RANGE, medians, signal[centres])
    return signal


@compiled
def _has_spike(signal: Samples, start: int, stop: int, half_width: int, height: float) -> bool:
    """Whether a sample differs by over `height` from most samples near it, and so from their median."""
    for i in range(start, stop):
        above = below = 0
        for j in range(i - half_width, i + half_width + 1):
            excess = signal[i] - signal[np.uint64(min(abs(j), 2 * (len(signal) - 1) - abs(j)))]
            above, below = above + (excess > height), below + (excess < -height)
        if max(above, below) > half_width:
            return True
    return False
