"""Systolic peaks of PPG and arterial pressure. See docs/methods/pulse-beats.md."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, band_pass
from vasomon_dsp.pulse.cleaning import clean, level_bridges
from vasomon_dsp.pulse.peaks import place_peaks, pulse_tops
from vasomon_dsp.pulse.polarity import is_upright
from vasomon_dsp.pulse.selection import select_pulses
from vasomon_dsp.pulse.trace import make_trace
from vasomon_dsp.pulse.upstrokes import find_upstrokes

_MIN_RATE_HZ = 10.0
_MIN_DURATION_S = 0.3
_WAVEFORM_HZ = 15.0


@dataclass(frozen=True, eq=False)
class Pulses:
    """The pulses found in one channel.

    `waveform` is the input, low-pass filtered at 15 Hz without delay, and negated unless `upright`. It is
    finite, and keeps the input's sample rate, unit and level. Gaps, spikes, jumps and stuck stretches are
    bridged by straight lines. `lost` marks the bridges that last over 0.1 s, cross a jump or lie at either
    end.
    """

    peaks: IndexArray
    upright: bool
    waveform: Samples
    lost: Mask


def detect_pulse_peaks(ppg: ArrayLike, fs: float) -> IndexArray:
    """Sorted sample indices of the systolic peaks in PPG or arterial pressure sampled at `fs` Hz.

    The pulses may point either way and have any scale and offset. NaN and inf mark lost samples.
    """
    return find_pulses(ppg, fs).peaks


def find_pulses(signal: ArrayLike, fs: float, upright: bool | None = None) -> Pulses:
    """The peaks, with what later stages need.

    Pass `upright` if the polarity is known, as it is for pressure.
    """
    if not (math.isfinite(fs) and fs >= _MIN_RATE_HZ):
        raise ValueError(f"fs must be a sample rate of at least {_MIN_RATE_HZ:g} Hz, not {fs}")
    fs = float(fs)
    cleaned, lost = clean(as_samples(signal), fs)
    levelled = level_bridges(cleaned, lost) if np.count_nonzero(lost) else cleaned
    if len(levelled) < _MIN_DURATION_S * fs or (low := float(levelled.min())) == (
        high := float(levelled.max())
    ):
        waveform = -cleaned if upright is False else cleaned
        return Pulses(np.empty(0, np.int64), upright is not False, waveform, lost)
    scaled = levelled - low
    scaled /= high - low
    smooth = band_pass(scaled, fs, None, _WAVEFORM_HZ, order=4)
    trace = make_trace(scaled, smooth, lost, fs)
    if upright is None:
        upright = is_upright(trace)
    if not upright:
        trace = trace.inverted()
    upstrokes = find_upstrokes(trace)
    tops = pulse_tops(trace, upstrokes, select_pulses(trace, upstrokes))
    peaks = place_peaks(tops, smooth, scaled, upright, lost, fs)
    floor = low if levelled is cleaned else cleaned - levelled + low
    waveform = np.multiply(smooth, high - low if upright else low - high, out=smooth)
    waveform += floor if upright else -floor
    return Pulses(peaks, upright, waveform, lost)
