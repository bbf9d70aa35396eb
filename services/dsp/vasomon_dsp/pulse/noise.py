"""Measures the noise that a sensor adds to each sample, and smooths it away."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples, band_pass, decimate
from vasomon_dsp.numerics.medians import spread

# Noise is stated as it would be at this sample rate, because faster sampling averages more of it away.
_RATE_HZ = 50.0
# The fourth difference of white noise has this many times its variance.
_DIFFERENCE_GAIN = 70.0
_PROBES = 200
_SMOOTH_HZ = 5.0
_SMOOTHEST_HZ = 4.0
_HARMONICS_KEPT = 3


def sample_noise(samples: Samples, fs: float) -> float:
    """The standard deviation of the signal's white noise, in the signal's unit. NaN if all is lost.

    Pulses and movement are too slow to show in the fourth difference between samples, and noise is not.
    """
    factor = max(1, int(fs / _RATE_HZ))
    deviation = spread(_fourth_differences(decimate(samples, factor)), 0.0)
    return deviation * math.sqrt(_RATE_HZ * factor / fs / _DIFFERENCE_GAIN)


def smoothed(waveform: Samples, fs: float, pulse_hz: float, *, heavily: bool) -> Samples:
    """The waveform with only the frequencies that a pulse's outline needs."""
    corner_hz = max(_SMOOTHEST_HZ if heavily else _SMOOTH_HZ, float(round(_HARMONICS_KEPT * pulse_hz)))
    return band_pass(waveform, fs, None, corner_hz)


@compiled
def _fourth_differences(values: Samples) -> Samples:
    """At up to `_PROBES` places, spread evenly over the values."""
    places = max(len(values) - 4, 0)
    differences = np.empty(min(places, _PROBES))
    for probe in range(len(differences)):
        i = probe * places // len(differences)
        differences[probe] = (
            values[i] + values[i + 4] - 4 * (values[i + 1] + values[i + 3]) + 6 * values[i + 2]
        )
    return differences
