"""Detects a respiratory rate that is only an alias of a faster one.

Breathing is sampled once a beat, so the beats cannot tell a rate from the heart rate minus that rate (its
mirror image). The baseline between the beats is continuous, and can tell the two apart.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.breathing.source import BeatSource
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples

# The baseline is averaged over this many parts of each interval between beats.
_PARTS = 4
# The share of an interval that is left out at each end, where the QRS is.
_MARGIN = 0.1
_WIDTH = (1 - 2 * _MARGIN) / _PARTS
_PHASES = _MARGIN + (np.arange(_PARTS) + 0.5) * _WIDTH
_PHASE_COS, _PHASE_SIN = np.cos(2 * np.pi * _PHASES), np.sin(2 * np.pi * _PHASES)
_MIN_MIRROR_SHARE = 0.1
_MIN_MIRROR_RATIO = 2.0


def is_mirror_image(source: BeatSource, rate_per_min: float) -> bool:
    """Whether the baseline oscillates at the heart rate minus this rate, and not at the rate itself."""
    direct, mirror = _baseline_shares(source.samples, source.peaks, rate_per_min / 60 / source.fs)
    return mirror > _MIN_MIRROR_SHARE and mirror > _MIN_MIRROR_RATIO * direct


@compiled
def _baseline_shares(samples: Samples, peaks: IndexArray, cycles_per_sample: float) -> tuple[float, float]:
    """The shares of the baseline's beat-to-beat change that lie at this rate and at its mirror image."""
    last_levels = np.empty(_PARTS)
    direct_cos = direct_sin = mirror_cos = mirror_sin = 0.0
    total, count = 0.0, 0
    for beat in range(len(peaks) - 1):
        length = peaks[beat + 1] - peaks[beat]
        for part in range(_PARTS):
            centre = peaks[beat] + _PHASES[part] * length
            first, stop = int(centre - _WIDTH * length / 2), int(centre + _WIDTH * length / 2) + 1
            level = 0.0
            for i in range(first, stop):
                level += samples[np.uint64(i)]
            level /= stop - first
            # Subtracting the same part of the previous beat removes the heart's own waves and any drift.
            change = level - last_levels[part] if beat else np.nan
            last_levels[part] = level
            if math.isfinite(change):
                angle = 2 * math.pi * cycles_per_sample * centre
                cosine, sine = change * math.cos(angle), change * math.sin(angle)
                direct_cos += cosine
                direct_sin += sine
                mirror_cos += _PHASE_COS[part] * cosine + _PHASE_SIN[part] * sine
                mirror_sin += _PHASE_SIN[part] * cosine - _PHASE_COS[part] * sine
                total += change * change
                count += 1
    direct, mirror = math.hypot(direct_cos, direct_sin), math.hypot(mirror_cos, mirror_sin)
    return 2 * direct * direct / (count * total), 2 * mirror * mirror / (count * total)
