"""The slow, smooth copy of a pulse wave on which pulses are looked for."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.filters import Samples, band_pass, moving_average, resample
from vasomon_dsp.pulse.cleaning import Mask

# One rate for every input, so that every later step behaves the same at all of them.
RATE_HZ = 62.5
_SMOOTH_HZ = 8.0
_WANDER_S = 1.5


class Trace(NamedTuple):
    level: Samples
    slope: Samples  # per sample, without the slope of the baseline; zero where the signal is lost
    hiss: Samples  # the size of what smoothing took away
    lost: Mask

    def inverted(self) -> "Trace":
        return Trace(-self.level, -self.slope, self.hiss, self.lost)


def make_trace(waveform: Samples, lost: Mask, fs: float) -> Trace:
    """The waveform must hold nothing above half of `RATE_HZ`."""
    step = fs / RATE_HZ
    coarse = resample(waveform, step)
    level = band_pass(coarse, RATE_HZ, None, _SMOOTH_HZ)
    slope = np.zeros(len(level))
    slope[1:] = level[1:] - level[:-1]
    coarse_lost = np.zeros(len(level), np.bool_)
    if lost.any():
        coarse_lost = lost[(np.arange(len(level)) * step).astype(np.int64)]
    slope[coarse_lost] = 0
    slope -= moving_average(slope, int(_WANDER_S * RATE_HZ))
    slope[coarse_lost] = 0
    return Trace(level, slope, np.abs(coarse - level), coarse_lost)
