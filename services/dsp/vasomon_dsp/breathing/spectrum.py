"""Measures how strongly each series of per-beat values oscillates at each respiratory rate."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.numerics.medians import ordered

# The grid of respiratory rates: the lowest rate, the step between rates, and the number of rates.
FIRST_PER_MIN, STEP_PER_MIN, RATES = 3.0, 0.5, 125
MIN_BEATS = 12
_OUTLIER_MADS = 5.0
_MIN_KEPT_SHARE = 0.6
_MAX_AUTOCORRELATION = 0.85


def visible_rates(beats_per_min: float) -> int:
    """How many of the rates lie at or below half the heart rate."""
    return max(0, min(RATES, int((beats_per_min / 2 - FIRST_PER_MIN) / STEP_PER_MIN) + 1))


@compiled
def standardise(rows: Samples, times_s: Samples) -> None:
    """Remove each row's outliers and trend, and predict its unknown values from their neighbours.

    The rows are changed in place. A row that cannot be used is set to zero.
    """
    for row in range(len(rows)):
        if not _standardise_row(rows[row], times_s):
            for beat in range(len(times_s)):
                rows[row, beat] = 0.0


@inner
def _standardise_row(row: Samples, times_s: Samples) -> bool:
    known, count = np.empty(len(row)), 0
    for i in range(len(row)):
        known[i] = row[i] if math.isfinite(row[i]) else np.nan
        count += math.isfinite(row[i])
    if count < MIN_BEATS:
        return False
    centre = ordered(known)[count // 2]
    for i in range(len(row)):
        known[i] = abs(known[i] - centre)
    spread = ordered(known)[count // 2]
    # The row is constant, and its spread is only rounding error.
    if spread <= 1e-9 * abs(centre):
        return False
    kept = 0
    sum_t = sum_tt = sum_x = sum_tx = 0.0
    for i in range(len(row)):
        row[i] = (row[i] - centre) / spread
        if abs(row[i]) <= _OUTLIER_MADS:
            kept += 1
            sum_t += times_s[i]
            sum_tt += times_s[i] * times_s[i]
            sum_x += row[i]
            sum_tx += times_s[i] * row[i]
    trend = (kept * sum_tx - sum_t * sum_x) / (kept * sum_tt - sum_t * sum_t)
    level, squares = (sum_x - trend * sum_t) / kept, 0.0
    for i in range(len(row)):
        row[i] = row[i] - level - trend * times_s[i] if abs(row[i]) <= _OUTLIER_MADS else 0.0
        squares += row[i] * row[i]
    if kept < max(MIN_BEATS, _MIN_KEPT_SHARE * len(row)) or not squares > 1e-9:
        return False
    _fill_unknowns(row, squares / kept)
    return True


@inner
def _fill_unknowns(row: Samples, variance: float) -> None:
    """Predict each unknown value (a zero) from its neighbours, as far as neighbours are correlated.

    Left at zero, it would add power at every rate.
    """
    products, pairs = 0.0, 1
    for i in range(1, len(row)):
        products += row[i] * row[i - 1]
        pairs += row[i] * row[i - 1] != 0
    autocorrelation = min(max(products / (pairs * variance), 0.0), _MAX_AUTOCORRELATION)
    for i in range(1, len(row) - 1):
        if row[i] == 0:
            after = i + 1
            while after < len(row) - 1 and row[after] == 0:
                after += 1
            far = math.pow(autocorrelation, after - i)
            row[i] = (
                autocorrelation * (1 - far * far) * row[i - 1]
                + far * (1 - autocorrelation * autocorrelation) * row[after]
            )
            row[i] /= 1 - far * far * autocorrelation * autocorrelation


def periodograms(rows: Samples, times_s: Samples, visible: int) -> Samples:
    """Each row's power at the first `visible` rates. It uses the true beat times, so gaps need no filling."""
    parts = rows @ _waves(times_s, visible).T
    parts *= parts
    power: Samples = parts[:, ::2] + parts[:, 1::2]
    return power


@compiled
def _waves(times_s: Samples, visible: int) -> Samples:
    """A row of cosines and a row of sines for each rate, each pair got by rotating the pair before it."""
    waves, rotations = np.empty((2 * visible + 2, len(times_s))), np.empty((2, len(times_s)))
    for beat in range(len(times_s)):
        angle = 2 * math.pi * times_s[beat] / 60
        waves[0, beat], waves[1, beat] = math.cos(angle * FIRST_PER_MIN), math.sin(angle * FIRST_PER_MIN)
        rotations[0, beat], rotations[1, beat] = (
            math.cos(angle * STEP_PER_MIN),
            math.sin(angle * STEP_PER_MIN),
        )
    for k in range(visible):
        for beat in range(len(times_s)):
            cosine, sine = waves[2 * k, beat], waves[2 * k + 1, beat]
            waves[2 * k + 2, beat] = cosine * rotations[0, beat] - sine * rotations[1, beat]
            waves[2 * k + 3, beat] = sine * rotations[0, beat] + cosine * rotations[1, beat]
    return waves[: 2 * visible]


@compiled
def evidence(rows: Samples, power: Samples, beats_per_min: float) -> tuple[Samples, float, float]:
    """The power summed over the rows, and the mean and variance that noise would give it at any one rate.

    The sum is returned in two forms. The first is whitened: it is relative to a first-order autoregressive
    background, so that drift is not mistaken for slow breathing. Whitening favours harmonics, so the second
    form is relative to a flat background.
    """
    visible = power.shape[1]
    sums, cosines, gains = np.zeros((2, RATES)), np.empty(RATES), np.empty(RATES)
    for k in range(visible):
        cosines[k] = math.cos(2 * math.pi * (FIRST_PER_MIN + k * STEP_PER_MIN) / beats_per_min)
    innovations, mean = np.zeros(rows.shape), 0.0
    for row in range(len(rows)):
        autocorrelation = squares = flat = whitened = 0.0
        for beat in range(1, rows.shape[1]):
            autocorrelation += rows[row, beat] * rows[row, beat - 1]
            squares += rows[row, beat] * rows[row, beat]
        autocorrelation = min(max(autocorrelation / squares, 0.0), _MAX_AUTOCORRELATION)
        for k in range(visible):
            gains[k] = 1 + autocorrelation * autocorrelation - 2 * autocorrelation * cosines[k]
            flat += power[row, k]
            whitened += gains[k] * power[row, k]
        if not flat / visible > 0:
            continue
        per_flat, per_whitened = visible / flat, visible / whitened
        for k in range(visible):
            sums[0, k] += gains[k] * power[row, k] * per_whitened
            sums[1, k] += power[row, k] * per_flat
        mean += 1
        for beat in range(1, rows.shape[1]):
            innovations[row, beat] = rows[row, beat] - autocorrelation * rows[row, beat - 1]
    return sums, mean, _squared_correlations(innovations)


@inner
def _squared_correlations(rows: Samples) -> float:
    """The sum of squared correlations over all pairs of rows.

    If the rows are noise, this is the variance of their summed power.
    """
    total = 0.0
    for first in range(len(rows)):
        for second in range(first + 1):
            cross = own = other = 0.0
            for beat in range(rows.shape[1]):
                cross += rows[first, beat] * rows[second, beat]
                own += rows[first, beat] * rows[first, beat]
                other += rows[second, beat] * rows[second, beat]
            if own * other > 0:
                total += (1 if first == second else 2) * cross * cross / (own * other)
    return total
