"""How strongly a series of beats swings at each rate."""

import math

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

FIRST_PER_MIN, STEP_PER_MIN, RATES = 3.0, 0.5, 125
MIN_BEATS = 12
_OUTLIER_MADS = 5.0
_MIN_KEPT_SHARE = 0.6
_MAX_MEMORY = 0.85


@compiled
def _median(values: Samples, count: int) -> float:
    """Of the first `count` values, which it sorts. NumPy's takes seconds to compile."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(values[count // 2])


@compiled
def standardise(row: Samples, times_s: Samples) -> int:
    """In place: no outliers, no trend, a sum of squares of 1 and zeros for unknowns. Returns beats kept."""
    known, count = np.empty(len(row)), 0
    for value in row:
        if math.isfinite(value):
            known[count] = value
            count += 1
    if count < MIN_BEATS:
        return 0
    centre = _median(known, count)
    for i in range(count):
        known[i] = abs(known[i] - centre)
    spread = _median(known, count)
    # What is left of a constant is rounding error.
    if spread <= 1e-9 * abs(centre):
        return 0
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
        return 0
    for i in range(len(row)):
        row[i] /= math.sqrt(squares)
    return kept


@compiled
def periodograms(rows: Samples, times_s: Samples) -> Samples:
    """Each row's power at each rate, taken at the true beat times, so that gaps need no filling."""
    real, imaginary = np.zeros((len(rows), RATES)), np.zeros((len(rows), RATES))
    cosines, sines = np.empty(RATES), np.empty(RATES)
    for beat in range(len(times_s)):
        angle = 2 * math.pi * times_s[beat] / 60
        cosine, sine = math.cos(angle * FIRST_PER_MIN), math.sin(angle * FIRST_PER_MIN)
        turn_cosine, turn_sine = math.cos(angle * STEP_PER_MIN), math.sin(angle * STEP_PER_MIN)
        for k in range(RATES):
            cosines[k], sines[k] = cosine, sine
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        for row in range(len(rows)):
            value = rows[row, beat]
            for k in range(RATES):
                real[row, k] += value * cosines[k]
                imaginary[row, k] += value * sines[k]
    for row in range(len(rows)):
        for k in range(RATES):
            real[row, k] = real[row, k] ** 2 + imaginary[row, k] ** 2
    return real


@compiled
def evidence(rows: Samples, power: Samples, beats_per_min: float) -> tuple[Samples, float, float]:
    """Power summed over the rows, and the mean and variance that noise would give it at any one rate.

    The first row of the result is relative to a first-order autoregressive background, because drift would
    otherwise pass for slow breathing. That favours harmonics, so the second is relative to a flat one.
    """
    visible = min(RATES, int((beats_per_min / 2 - FIRST_PER_MIN) / STEP_PER_MIN) + 1)
    sums, cosines, gains = np.zeros((2, RATES)), np.empty(RATES), np.empty(RATES)
    for k in range(visible):
        cosines[k] = math.cos(2 * math.pi * (FIRST_PER_MIN + k * STEP_PER_MIN) / beats_per_min)
    mean = variance = 0.0
    for row in range(len(rows)):
        memory = flat = whitened = 0.0
        for beat in range(1, rows.shape[1]):
            memory += rows[row, beat] * rows[row, beat - 1]
        memory = min(max(memory, 0.0), _MAX_MEMORY)
        for k in range(visible):
            gains[k] = 1 + memory * memory - 2 * memory * cosines[k]
            flat += power[row, k] / visible
            whitened += gains[k] * power[row, k] / visible
        if not flat > 0:
            continue
        for k in range(visible):
            sums[0, k] += gains[k] * power[row, k] / whitened
            sums[1, k] += power[row, k] / flat
        mean += 1
        for other in range(len(rows)):
            correlation = 0.0
            for beat in range(rows.shape[1]):
                correlation += rows[row, beat] * rows[other, beat]
            variance += correlation * correlation
    return sums, mean, variance
