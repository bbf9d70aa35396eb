"""The slow, smooth copy of a pulse wave on which pulses are looked for."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, band_pass, moving_average, resample

# One rate for every input, so that every later step behaves the same at all of them.
RATE_HZ = 62.5
_SMOOTH_HZ = 8.0
_WANDER_S = 1.5
# A slower signal holds only part of the band in which hiss is measured.
_FULL_HISS_RATE_HZ = 50.0
# What little hum gets through the filter can alias to a heart rate, so a share of it counts as hiss.
_HUM_LEAK = 0.002


class Trace(NamedTuple):
    level: Samples
    slope: Samples  # per sample, without the slope of the baseline; zero where the signal is lost
    hiss: Samples  # the size of what smoothing took away
    lost: Mask

    def inverted(self) -> "Trace":
        return Trace(-self.level, -self.slope, self.hiss, self.lost)


def make_trace(unfiltered: Samples, waveform: Samples, lost: Mask, fs: float) -> Trace:
    """`waveform` is `unfiltered` low-passed to well under half of `RATE_HZ`."""
    step = fs / RATE_HZ
    coarse = resample(waveform, step)
    level = band_pass(coarse, RATE_HZ, None, _SMOOTH_HZ)
    slope, hiss, coarse_lost = _measure(level, coarse, unfiltered, waveform, lost, step)
    slope -= moving_average(slope, int(_WANDER_S * RATE_HZ))
    slope[coarse_lost] = 0
    return Trace(level, slope, hiss, coarse_lost)


@compiled
def _measure(
    level: Samples, coarse: Samples, unfiltered: Samples, waveform: Samples, lost: Mask, step: float
) -> tuple[Samples, Samples, Mask]:
    slope, hiss, coarse_lost = np.empty(len(level)), np.empty(len(level)), np.empty(len(level), np.bool_)
    gain = max(1.0, _FULL_HISS_RATE_HZ / (step * RATE_HZ))
    for i in range(len(level)):
        at = np.uint64(min(int(i * step), len(lost) - 1))
        slope[i] = level[i] - level[max(0, i - 1)]
        hiss[i] = gain * abs(coarse[i] - level[i]) + _HUM_LEAK * abs(unfiltered[at] - waveform[at])
        coarse_lost[i] = lost[at]
    return slope, hiss, coarse_lost
