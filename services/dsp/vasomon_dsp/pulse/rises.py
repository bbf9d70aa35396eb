"""Measures where each pulse rises most steeply, and how much it rises there."""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

RISE_S = 0.12


@inner
def steepest_before(waveform: Samples, peaks: IndexArray, reach: int, half: int) -> Samples:
    """The fractional index of the steepest point within `reach` samples before each peak."""
    steepest = np.empty(len(peaks))
    for pulse in range(len(peaks)):
        best, at = -np.inf, peaks[pulse]
        for i in range(max(peaks[pulse] - reach, half + 1), min(peaks[pulse], len(waveform) - half - 1)):
            rise = waveform[np.uint64(i + half)] - waveform[np.uint64(i - half)]
            if rise > best:
                best, at = rise, i
        steepest[pulse] = at
        if best > -np.inf:
            left = waveform[at - 1 + half] - waveform[at - 1 - half]
            right = waveform[at + 1 + half] - waveform[at + 1 - half]
            if max(left, right) < best:
                steepest[pulse] += (right - left) / (2 * (2 * best - left - right))
    return steepest


@compiled
def pulse_sizes(waveform: Samples, upstrokes: Samples, fs: float) -> Samples:
    """The height that each pulse gains in the `RISE_S` around its steepest point."""
    sizes, half = np.empty(len(upstrokes)), max(1, round(RISE_S / 2 * fs))
    for pulse in range(len(sizes)):
        at = int(upstrokes[pulse] + 0.5)
        sizes[pulse] = waveform[min(at + half, len(waveform) - 1)] - waveform[max(at - half, 0)]
    return sizes


def filling_correlation(waveform: Samples, upstrokes: Samples, use: Mask, fs: float) -> float:
    """How closely the pulses grow and shrink with the intervals before them, among those that `use` marks.

    The heart fills for longer in a long interval, so the pulse after it is larger. Movement and errors of
    timing have no such effect. The result is 0 if either does not change.
    """
    intervals, sizes = upstrokes[1:] - upstrokes[:-1], pulse_sizes(waveform, upstrokes[1:], fs)
    use = use & (intervals > 0) & (sizes > 0)
    logs = np.log(np.where(use, (intervals, sizes), 1.0))
    longer, larger = (logs[:, 1:] - logs[:, :-1])[:, use[1:] & use[:-1]]
    return float(longer @ larger) / (math.sqrt((longer @ longer) * (larger @ larger)) or 1.0)
