"""The trace: a downsampled, smoothed copy of a pulse wave, in which the detector looks for pulses."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, band_pass, moving_average, resample

# Every input is resampled to this rate, so that the later steps behave the same at any sample rate.
RATE_HZ = 62.5
_SMOOTH_HZ = 8.0
_WANDER_S = 1.5
# A signal sampled below this rate holds only part of the band in which noise is measured.
_FULL_NOISE_RATE_HZ = 50.0
# The little mains hum that passes the filter can alias to a heart rate, so this share of it counts as noise.
_HUM_LEAK = 0.002


class Trace(NamedTuple):
    level: Samples
    slope: Samples  # per sample, without the slope of the baseline; zero where the signal is lost
    noise: Samples  # the size of what smoothing removed
    lost: Mask

    def inverted(self) -> "Trace":
        return Trace(-self.level, -self.slope, self.noise, self.lost)


def make_trace(unfiltered: Samples, waveform: Samples, lost: Mask, fs: float) -> Trace:
    """`waveform` is `unfiltered` low-passed to well under half of `RATE_HZ`."""
    step = fs / RATE_HZ
    coarse = resample(waveform, step)
    level = band_pass(coarse, RATE_HZ, None, _SMOOTH_HZ)
    slope, noise, coarse_lost = _measure(level, coarse, unfiltered, waveform, lost, step)
    slope -= moving_average(slope, int(_WANDER_S * RATE_HZ))
    slope[coarse_lost] = 0
    return Trace(level, slope, noise, coarse_lost)


@compiled
def _measure(
    level: Samples, coarse: Samples, unfiltered: Samples, waveform: Samples, lost: Mask, step: float
) -> tuple[Samples, Samples, Mask]:
    slope, noise, coarse_lost = np.empty(len(level)), np.empty(len(level)), np.empty(len(level), np.bool_)
    gain = max(1.0, _FULL_NOISE_RATE_HZ / (step * RATE_HZ))
    for i in range(len(level)):
        at = np.uint64(min(int(i * step), len(lost) - 1))
        slope[i] = level[i] - level[max(0, i - 1)]
        noise[i] = gain * abs(coarse[i] - level[i]) + _HUM_LEAK * abs(unfiltered[at] - waveform[at])
        coarse_lost[i] = lost[at]
    return slope, noise, coarse_lost
