"""Brings a pulse and the acceleration beside it to one slow clock, and takes the one out of the other."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vasomon.domain.signals import Channel
from vasomon_dsp.numerics.filters import Samples, as_samples, band_pass, bridge_gaps, moving_average

TRACE_HZ = 12.5
_BAND_HZ = (0.5, 4.5)
_ENVELOPE_S = 2.0
# A trace is interpolated to this many times its rate before straight lines are good enough.
_FINER = 4
# The blood follows a movement with a delay, so the acceleration is tried at this many samples either way.
_LAGS = 3
_RIDGE_SHARE = 0.003
# Each heartbeat shakes a still sensor a little. Acceleration this small must not be used to cancel it.
_SMALLEST_MOVEMENT_G = 0.01


def trace_of(channel: Channel, duration_s: float) -> Samples:
    """The band of heart rates, at `TRACE_HZ` from the window's start. It is 0 outside the channel."""
    samples, fs = bridge_gaps(as_samples(channel.samples)), channel.sample_rate_hz
    gain = 1 / _scale(channel, samples)
    filtered = band_pass(samples, fs, *_BAND_HZ, zero=float(samples[0]), gain=gain)
    positions = (np.arange(int(duration_s * TRACE_HZ)) / TRACE_HZ - channel.offset_s) * fs
    return np.interp(positions, np.arange(len(filtered)), filtered, left=0.0, right=0.0)


def less_trace(channel: Channel, trace: Samples) -> Channel:
    """The channel with a part of its own trace taken out. Unlike the trace, it keeps the pulses' shape."""
    samples = as_samples(channel.samples)
    finer = np.fft.irfft(np.fft.rfft(trace), _FINER * len(trace)) * _FINER
    times_s = channel.offset_s + np.arange(len(samples)) / channel.sample_rate_hz
    part = np.interp(times_s * TRACE_HZ * _FINER, np.arange(len(finer)), finer)
    return replace(channel, samples=samples - part * _scale(channel, bridge_gaps(samples)))


def _scale(channel: Channel, samples: Samples) -> float:
    """A trace's unit, which keeps the squares of any signal finite. Acceleration has to stay in g."""
    return 1.0 if channel.kind.is_acceleration else float(np.ptp(samples)) or 1.0


def envelope(power: Samples) -> Samples:
    size: Samples = np.sqrt(np.maximum(moving_average(power, round(_ENVELOPE_S * TRACE_HZ)), 1e-18))
    return size


def without_movement(pulse: Samples, axes_g: Samples) -> Samples:
    """The pulse less what a linear filter of the acceleration explains. `axes_g` has a row for each axis.

    One filter serves the whole window. A pulse near the rate of the steps drifts against them in that time,
    and so survives, where a filter that adapts within seconds would remove it.
    """
    padded = np.pad(axes_g, ((0, 0), (_LAGS, _LAGS)))
    delayed = sliding_window_view(padded, len(pulse), axis=1).reshape(-1, len(pulse))
    size = envelope(pulse * pulse)
    # A burst of artefact must not decide the filter.
    weights = np.minimum(np.median(size) / size, 1.0) ** 2
    weighted = delayed * weights
    normal = weighted @ delayed.T
    ridge = _RIDGE_SHARE * np.trace(normal) / len(normal) + _SMALLEST_MOVEMENT_G**2 * weights.sum()
    taps = np.linalg.solve(normal + ridge * np.eye(len(normal)), weighted @ pulse)
    cleaned: Samples = pulse - taps @ delayed
    return cleaned
