"""The upstroke of each pulse. Positions are in samples, with fractions."""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

# The onset is where the slope reaches this share of its steepest value. That time is stable, while the time
# of the lowest point is not when diastole is flat.
_ONSET_SLOPE_SHARE = 0.2
# A flat spot above this share of the rise's height is a shoulder on the rise, and not its start.
_ONSET_HEIGHT_SHARE = 0.3
_LONGEST_RISE_S = 0.6
_CLIMB_S = 0.06
_FOOT_SEARCH_S = 0.06


@compiled
def find_rises(wave: Samples, lost: Mask, peaks: IndexArray, fs: float) -> Samples:
    """Five rows, with a column for each peak.

    The rows are the onset, the peak, the foot's level, the peak's level and the steepest slope per sample.
    """
    rises = np.empty((5, len(peaks)))
    previous = losses = 0
    for i in range(len(lost)):
        losses += lost[i]
    for k in range(len(peaks)):
        for row in range(5):
            rises[row, k] = np.nan
        top = _climb(wave, peaks[k], int(_CLIMB_S * fs))
        if top <= previous or top >= len(wave) - 1 or lost[top] or lost[top + 1]:
            continue
        before, after = wave[top] - wave[top - 1], wave[top] - wave[top + 1]
        shift = 0.0
        if before >= 0 and after >= 0 and before + after > 0:
            shift = 0.5 * (before - after) / (before + after)
        rises[1, k] = top + shift
        rises[3, k] = wave[top] + 0.25 * (before - after) * shift
        earliest = max(previous, top - math.ceil(_LONGEST_RISE_S * fs))
        first = top if losses else earliest
        while first > earliest and not lost[np.uint64(first - 1)]:
            first -= 1
        previous = top
        onset, steepest = _find_onset(wave, first, top)
        if not onset < top + shift:
            continue
        foot = wave[int(onset)]
        for i in range(max(first, int(onset - _FOOT_SEARCH_S * fs)), int(onset) + 2):
            foot = min(foot, wave[i])
        rises[0, k], rises[2, k], rises[4, k] = onset, foot, steepest
    return rises


@inner
def _climb(wave: Samples, start: int, reach: int) -> int:
    at = start
    while at < min(len(wave) - 1, start + reach) and wave[at + 1] > wave[at]:
        at += 1
    while at > max(0, start - reach) and wave[at - 1] > wave[at]:
        at -= 1
    return at


@inner
def _find_onset(wave: Samples, first: int, top: int) -> tuple[float, float]:
    """The onset and the steepest slope; NaN if the rise began before `first`."""
    lowest, least = top, wave[top]
    for i in range(first, top):
        if wave[np.uint64(i)] <= least:
            lowest, least = i, wave[np.uint64(i)]
    steepest, at = 0.0, lowest
    for i in range(lowest, top):
        slope = wave[np.uint64(i + 1)] - wave[np.uint64(i)]
        if slope > steepest:
            steepest, at = slope, i
    low_enough = wave[lowest] + _ONSET_HEIGHT_SHARE * (wave[top] - wave[lowest])
    gentle = _ONSET_SLOPE_SHARE * steepest
    for i in range(at, first, -1):
        earlier, later = wave[i] - wave[i - 1], wave[i + 1] - wave[i]
        if earlier <= gentle < later and wave[i] <= low_enough:
            return i - 0.5 + (gentle - earlier) / (later - earlier), steepest
    return np.nan, np.nan
