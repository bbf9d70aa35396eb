"""Takes out what is not signal: lost samples, stuck stretches and spikes."""

import math

import numpy as np
from numpy.typing import NDArray

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples, bridge_gaps, decimate

Mask = NDArray[np.bool_]

# A clipped pulse stays level for less than this; a sensor that is off, for longer.
_STUCK_S = 1.0
_STUCK_AT_START_S = 0.25
# A straight line across a shorter gap is close enough to the pulse it hides.
_LONG_GAP_S = 0.1
_SPIKE_RATE_HZ = 50.0


def clean(samples: Samples, fs: float) -> tuple[Samples, Mask]:
    """A finite copy with straight lines across all three, and where a line is too long to be believed."""
    kept = samples.copy()
    _drop_stuck(kept, int(_STUCK_S * fs), int(_STUCK_AT_START_S * fs))
    bridged = bridge_gaps(kept)
    factor = max(1, int(fs / _SPIKE_RATE_HZ))
    spikes = _find_spikes(decimate(bridged, factor), int(fs / factor), fs >= _SPIKE_RATE_HZ)
    if spikes.any():
        kept[: len(spikes) * factor][np.repeat(spikes, factor)] = np.nan
        bridged = bridge_gaps(kept)
    return bridged, _long_gaps(kept, int(_LONG_GAP_S * fs))


@compiled
def _drop_stuck(samples: Samples, length: int, length_at_start: int) -> None:
    start = 0
    for i in range(1, len(samples) + 1):
        if i == len(samples) or samples[i] != samples[start]:
            if i - start > (length if start else length_at_start):
                for j in range(start, i):
                    samples[j] = np.nan
            start = i


@compiled
def _long_gaps(samples: Samples, length: int) -> Mask:
    """Gaps over `length` samples, and any gap at either end."""
    gaps = np.zeros(len(samples), np.bool_)
    start = 0
    for i in range(len(samples) + 1):
        if i == len(samples) or math.isfinite(samples[i]):
            if i - start > length or start == 0 or i == len(samples):
                for j in range(start, i):
                    gaps[j] = True
            start = i + 1
    return gaps


@compiled
def _find_spikes(values: Samples, per_second: int, wide: bool) -> Mask:
    """Values farther from their running median than that median travels in the seconds around them."""
    count = len(values)
    spikes = np.zeros(count, np.bool_)
    if count < 5:
        return spikes
    medians = np.empty(count)
    lows, highs = np.empty(count // per_second + 1), np.empty(count // per_second + 1)
    for i in range(count):
        at = min(max(i, 2), count - 3)
        low, high = values[at - 1], values[at + 1]
        if wide:
            low = max(min(values[at - 2], values[at - 1]), min(values[at + 1], values[at + 2]))
            high = min(max(values[at - 2], values[at - 1]), max(values[at + 1], values[at + 2]))
        medians[i] = max(min(low, high), min(max(low, high), values[at]))
    seconds = (count - 1) // per_second + 1
    for second in range(seconds):
        low = high = medians[second * per_second]
        for i in range(second * per_second, min(count, (second + 1) * per_second)):
            low, high = min(low, medians[i]), max(high, medians[i])
        lows[second], highs[second] = low, high
    for second in range(seconds):
        low, high = lows[second], highs[second]
        for near in range(max(0, second - 2), min(seconds, second + 3)):
            low, high = min(low, lows[near]), max(high, highs[near])
        for i in range(second * per_second, min(count, (second + 1) * per_second)):
            spikes[i] = abs(values[i] - medians[i]) > high - low
    return spikes
