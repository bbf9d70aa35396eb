"""Finds the dicrotic notch and the diastolic peak. Positions are in samples, with fractions.

In a single pulse, a faint diastolic wave looks like noise. So the mean slope of a run of pulses decides
whether there is a wave and roughly where. Each pulse is then used only to locate its own wave exactly.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

_RUN_PULSES = 32
_FEWEST_PULSES = 3
# The wave is searched for between these times after the onset. An earlier wave is still part of ejection. The
# first time is for 60 beats a minute, and is shortened at faster rates, as ejection is.
_EARLIEST_S = 0.28
_LATEST_S = 0.62
# The search continues for this long after the latest time, to see the fall steepen again.
_EXTRA_SEARCH_S = 0.15
# The end of the cycle is left out, because the low-pass filter rings just before the next upstroke.
_END_MARGIN_S = 0.04
_SLOPE_REACH_S = 0.016
_PLACING_S = 0.05
# The fall must ease, and then steepen again, by these shares of the steepest upslope. Both changes must also
# exceed this many standard errors.
_EASING, _STEEPENING, _STANDARD_ERRORS = 0.05, 0.02, 6.5
# Ripples follow the diastolic wave, so a later crest must be this much more prominent to take its place.
_LATER_WAVE_FACTOR = 2.0


def find_diastolic_waves(wave: Samples, rises: Samples, ends: Samples, fs: float) -> Samples:
    """Rows of the notch, the diastolic peak and that peak's level. A shoulder has a peak but no notch."""
    waves = np.full((3, len(ends)), np.nan)
    whole = np.isfinite(ends).nonzero()[0]
    runs = max(1, len(whole) // _RUN_PULSES)
    reach = max(1, round(_SLOPE_REACH_S * fs))
    for run in range(runs):
        rows = whole[run * len(whole) // runs : (run + 1) * len(whole) // runs]
        if len(rows) < _FEWEST_PULSES:
            continue
        slopes, errors, cycle_s = _mean_slope(wave, rises, ends, rows, reach, fs)
        lag = _find_wave(slopes, errors, _EARLIEST_S * min(1.0, cycle_s) ** 0.6 * fs, _LATEST_S * fs)
        if lag >= 0:
            _place(waves, wave, rises, ends, rows, lag, bool(slopes[lag] > errors[lag]), reach, fs)
    return waves


@compiled
def _mean_slope(
    wave: Samples, rises: Samples, ends: Samples, rows: IndexArray, reach: int, fs: float
) -> tuple[Samples, Samples, float]:
    """The pulses' mean slope at each lag after the onset, its standard error, and the mean cycle in seconds.

    Each pulse's slope is divided by its steepest upslope. The result ends at the lag that too few pulses
    reach.
    """
    span = int((_LATEST_S + _EXTRA_SEARCH_S) * fs)
    sums, squares, counts = np.zeros(span), np.zeros(span), np.zeros(span)
    cycles = 0.0
    for k in rows:
        start, scale = int(rises[0, k] + 0.5), 1 / (2 * reach * rises[4, k])
        cycles += ends[k] - rises[0, k]
        # Slices let the compiler see that no index is negative, and vectorise the loop.
        earlier, later = wave[start:], wave[start + 2 * reach :]
        lag_sums, lag_squares, lag_counts = sums[reach:], squares[reach:], counts[reach:]
        for i in range(min(span, int(ends[k] - _END_MARGIN_S * fs) - start) - reach):
            slope = (later[i] - earlier[i]) * scale
            lag_sums[i] += slope
            lag_squares[i] += slope * slope
            lag_counts[i] += 1
    lag = reach
    while lag < span and counts[lag] >= max(_FEWEST_PULSES, 0.6 * len(rows)):
        sums[lag] /= counts[lag]
        squares[lag] = math.sqrt(max(0.0, squares[lag] / counts[lag] - sums[lag] ** 2) / (counts[lag] - 1))
        lag += 1
    return sums[:lag], squares[:lag], cycles / len(rows) / fs


@compiled
def _find_wave(slopes: Samples, errors: Samples, earliest: float, latest: float) -> int:
    """The lag of the first prominent crest in the slope after the fall has begun, or -1."""
    best, best_prominence = -1, 0.0
    for lag in range(max(1, int(earliest)), min(int(latest), len(slopes) - 1)):
        if not slopes[lag - 1] < slopes[lag] >= slopes[lag + 1]:
            continue
        before = after = slopes[lag]
        i = lag - 1
        while i >= 0 and slopes[i] <= slopes[lag]:
            before = min(before, slopes[i])
            i -= 1
        i = lag + 1
        while i < len(slopes) and slopes[i] <= slopes[lag]:
            after = min(after, slopes[i])
            i += 1
        easing, steepening = slopes[lag] - before, slopes[lag] - after
        noise = _STANDARD_ERRORS * errors[lag]
        clear = before < 0 and easing > max(_EASING, noise) and steepening > max(_STEEPENING, noise)
        if clear and easing + steepening > _LATER_WAVE_FACTOR * best_prominence:
            best, best_prominence = lag, easing + steepening
    return best


@compiled
def _place(
    placed: Samples,
    wave: Samples,
    rises: Samples,
    ends: Samples,
    rows: IndexArray,
    lag: int,
    rises_again: bool,
    reach: int,
    fs: float,
) -> None:
    """Fill in these pulses' columns of `placed`, each from the crest of its own slope near `lag`."""
    for k in rows:
        expected, peak, stop = rises[0, k] + lag, rises[1, k], ends[k] - _END_MARGIN_S * fs
        first = max(int(expected - _PLACING_S * fs), int(peak) + reach + 1)
        last = min(int(expected + _PLACING_S * fs), int(stop))
        at, crest = first, -np.inf
        for i in range(first, last + 1):
            if wave[i + reach] - wave[i - reach] > crest:
                at, crest = i, wave[i + reach] - wave[i - reach]
        if not first < at < last:
            continue
        before = crest - (wave[at - 1 + reach] - wave[at - 1 - reach])
        after = crest - (wave[at + 1 + reach] - wave[at + 1 - reach])
        position = at + 0.5 * (before - after) / (before + after)
        if rises_again and wave[at - 1] < wave[at] < wave[at + 1]:
            low = high = at
            while low > peak and wave[low - 1] < wave[low]:
                low -= 1
            while high < stop and wave[high + 1] > wave[high]:
                high += 1
            if low <= peak or high >= stop:
                continue
            placed[0, k], position = _vertex(wave, low), _vertex(wave, high)
        left = int(position)
        placed[1, k], placed[2, k] = position, wave[left] + (position - left) * (wave[left + 1] - wave[left])


@inner
def _vertex(wave: Samples, at: int) -> float:
    before, after = wave[at] - wave[at - 1], wave[at] - wave[at + 1]
    vertex: float = at + 0.5 * (before - after) / (before + after)
    return vertex
