"""Detects an ECG lead that has come off.

Such a lead drifts to the amplifier's limit or picks up mains hum. A lead over a stopped heart does neither.
"""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

# These thresholds are multiples of a beat's activity, which is about a third of the beat's height.
_OFF_BASELINE = 12.0
_OFF_HUM = 0.5
# Muscle noise and motion have high frequencies too, but they come with much activity in the QRS band. So only
# what exceeds the activity by this factor counts as hum.
_HUM_OVER_ACTIVITY = 5.0


@compiled
def hum_in_bins(samples: Samples, smooth: Samples, unit: float, per_bin: float, count: int) -> Samples:
    """For each bin, the range of what the low-pass filter removed from the signal."""
    hum = np.empty(count)
    for b in range(count):
        least, most = np.inf, -np.inf
        for i in range(int(b * per_bin), min(int((b + 1) * per_bin), len(samples))):
            rest = samples[np.uint64(i)] - unit * smooth[np.uint64(i)]
            least = rest if rest < least else least
            most = rest if rest > most else most
        hum[b] = max(most - least, 0.0)
    return hum


def pure_hum(hum: Samples, activity: Samples, beat_bins: IndexArray) -> Samples:
    """The hum in the bins that hold almost nothing else, and zero in the other bins.

    The bins of beats keep their hum too, because they show how much hum is usual.
    """
    pure = hum > _HUM_OVER_ACTIVITY * activity
    pure[beat_bins] = True
    return hum * pure


@inner
def came_off(level: float, hum: float, usual_level: float, usual_hum: float, beat_activity: float) -> bool:
    drifted = abs(level - usual_level) > _OFF_BASELINE * beat_activity
    return drifted or hum - 2 * usual_hum > _OFF_HUM * beat_activity


@compiled
def bins_that_came_off(level: Samples, hum: Samples, beat_bins: IndexArray, beat_activity: float) -> Mask:
    """The bins whose level or hum differs greatly from that of both the previous and the next beat."""
    off, passed = np.empty(len(level), np.bool_), 0
    for b in range(len(level)):
        while passed < len(beat_bins) and beat_bins[passed] <= b:
            passed += 1
        off[b] = True
        for beat in (beat_bins[max(passed - 1, 0)], beat_bins[min(passed, len(beat_bins) - 1)]):
            off[b] &= came_off(level[b], hum[b], level[beat], hum[beat], beat_activity)
    return off
