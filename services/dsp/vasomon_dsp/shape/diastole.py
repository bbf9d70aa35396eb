"""The dicrotic notch and diastolic peak. Positions are in samples, with fractions.

In one pulse a faint wave looks like noise. So the mean slope of a run of pulses decides whether there is a
wave and about where; each pulse then only places its own.
"""

import math

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

_RUN_PULSES = 32
_FEWEST_PULSES = 3
# From the onset, at 60 a minute; an earlier wave is still part of ejection, which shortens with the cycle.
_EARLIEST_S = 0.28
_LATEST_S = 0.62
# The search runs on this long to see the fall steepen again.
_AFTERMATH_S = 0.15
# The low-pass rings ahead of the next upstroke.
_END_MARGIN_S = 0.04
_SLOPE_REACH_S = 0.016
_PLACING_S = 0.05
# The fall must ease, and then steepen again, by these shares of the steepest upslope, and beyond the noise.
_EASING, _STEEPENING, _STANDARD_ERRORS = 0.05, 0.02, 6.5
# Ripples follow the diastolic wave, so a later crest must be this much more prominent to take its place.
_LATER_WAVE_FACTOR = 2.0


def find_diastolic_waves(wave: Samples, rises: Samples, ends: Samples, fs: float) -> Samples:
    """Rows of notch, diastolic peak and its level. A shoulder is a peak without a notch."""
    waves = np.full((3, len(ends)), np.nan)
    whole = np.flatnonzero(np.isfinite(ends))
    runs = max(1, len(whole) // _RUN_PULSES)
    reach = max(1, round(_SLOPE_REACH_S * fs))
    for run in range(runs):
        rows = whole[run * len(whole) // runs : (run + 1) * len(whole) // runs]
        if len(rows) < _FEWEST_PULSES:
            continue
        onsets, peaks, stops = rises[0][rows], rises[1][rows], ends[rows] - _END_MARGIN_S * fs
        slopes, errors = _mean_slope(wave, onsets, stops, rises[4][rows], reach, fs)
        cycle_s = float((ends[rows] - onsets).sum()) / len(rows) / fs
        lag = _find_wave(slopes, errors, _EARLIEST_S * min(1.0, cycle_s) ** 0.6 * fs, _LATEST_S * fs)
        if lag >= 0:
            rebounds = bool(slopes[lag] > errors[lag])
            waves[:, rows] = _place(wave, onsets + lag, peaks, stops, rebounds, reach, fs)
    return waves


@compiled
def _mean_slope(
    wave: Samples, onsets: Samples, stops: Samples, upslopes: Samples, reach: int, fs: float
) -> tuple[Samples, Samples]:
    """Mean slope after the onset over the upslope, and its standard error, while most pulses last."""
    span = int((_LATEST_S + _AFTERMATH_S) * fs)
    sums, squares, counts = np.zeros(span), np.zeros(span), np.zeros(span)
    for k in range(len(onsets)):
        start, scale = int(onsets[k] + 0.5), 1 / (2 * reach * upslopes[k])
        # Slices let the compiler see that no index is negative, and vectorise the loop.
        earlier, later = wave[start:], wave[start + 2 * reach :]
        lag_sums, lag_squares, lag_counts = sums[reach:], squares[reach:], counts[reach:]
        for i in range(min(span, int(stops[k]) - start) - reach):
            slope = (later[i] - earlier[i]) * scale
            lag_sums[i] += slope
            lag_squares[i] += slope * slope
            lag_counts[i] += 1
    lag = reach
    while lag < span and counts[lag] >= max(_FEWEST_PULSES, 0.6 * len(onsets)):
        sums[lag] /= counts[lag]
        squares[lag] = math.sqrt(max(0.0, squares[lag] / counts[lag] - sums[lag] ** 2) / (counts[lag] - 1))
        lag += 1
    return sums[:lag], squares[:lag]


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
    wave: Samples, expected: Samples, peaks: Samples, stops: Samples, rebounds: bool, reach: int, fs: float
) -> Samples:
    placed = np.empty((3, len(expected)))
    for k in range(len(expected)):
        placed[0, k] = placed[1, k] = placed[2, k] = np.nan
        first = max(int(expected[k] - _PLACING_S * fs), int(peaks[k]) + reach + 1)
        last = min(int(expected[k] + _PLACING_S * fs), int(stops[k]))
        at, crest = first, -np.inf
        for i in range(first, last + 1):
            if wave[i + reach] - wave[i - reach] > crest:
                at, crest = i, wave[i + reach] - wave[i - reach]
        if not first < at < last:
            continue
        before = crest - (wave[at - 1 + reach] - wave[at - 1 - reach])
        after = crest - (wave[at + 1 + reach] - wave[at + 1 - reach])
        position = at + 0.5 * (before - after) / (before + after)
        if rebounds and wave[at - 1] < wave[at] < wave[at + 1]:
            low = high = at
            while low > peaks[k] and wave[low - 1] < wave[low]:
                low -= 1
            while high < stops[k] and wave[high + 1] > wave[high]:
                high += 1
            if low <= peaks[k] or high >= stops[k]:
                continue
            placed[0, k], position = _vertex(wave, low), _vertex(wave, high)
        left = int(position)
        placed[1, k], placed[2, k] = position, wave[left] + (position - left) * (wave[left + 1] - wave[left])
    return placed


@compiled
def _vertex(wave: Samples, at: int) -> float:
    before, after = wave[at] - wave[at - 1], wave[at] - wave[at + 1]
    vertex: float = at + 0.5 * (before - after) / (before + after)
    return vertex
