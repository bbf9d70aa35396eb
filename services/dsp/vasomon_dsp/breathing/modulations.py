"""Measures, for each beat, the eight quantities that breathing modulates."""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.breathing.source import BeatSource
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

_INTERVAL, _BASELINE, _MEAN_LEVEL, _AMPLITUDE, _AREA = range(5)
# The last three rows describe the shape, and mean different things for an ECG and for a pulse.
_SLOPE, _SKEW, _T_WAVE = range(5, 8)
_TOP, _RISE_TIME, _DIASTOLE = range(5, 8)
_ROWS = 8
_QRS_HALF_S = 0.07
_LONGEST_RISE_S = 0.35
# The usual time from the middle of the upstroke to the top. A pulse's top is placed by this delay, because
# the upstroke can be timed far more precisely than the rounded top.
_USUAL_TOP_S = 0.08
# Sinus rhythm seldom changes its interval by more than this ratio from one beat to the next.
_ABRUPT_RATIO = 1.2
_EARLY_RATIO = 1.1


def modulations(source: BeatSource, usual: float, use_intervals: bool) -> Samples:
    """A row for each quantity and a column for each beat, with NaN where a value is unknown.

    `usual` is the median interval between beats, in samples. The row of intervals is all NaN unless
    `use_intervals` is true.
    """
    rows = np.full((_ROWS, len(source.peaks)), np.nan)
    measure = _measure_ecg if source.is_ecg else _measure_pulse
    measure(source.samples, source.fs, source.peaks, usual, rows)
    _drop_disturbed_beats(rows, source.peaks, bool(source.is_ecg), use_intervals)
    return rows


@inner
def _mean(samples: Samples, start: float, stop: float) -> float:
    """The mean between two fractional positions, or NaN if they lie outside the signal.

    The samples at the two ends count in part. Rounding the ends would give a paced heart a false rhythm that
    comes from the sample grid.
    """
    if not 0 <= start < stop < len(samples):
        return np.nan
    first, last = int(start), int(stop)
    total = (stop - last) * samples[last] - (start - first) * samples[first]
    for i in range(first, last):
        total += samples[np.uint64(i)]
    return float(total / (stop - start))


@compiled
def _measure_ecg(ecg: Samples, fs: float, peaks: IndexArray, usual: float, rows: Samples) -> None:
    """Fill in `rows` from an ECG.

    The QRS is measured by tapered sums, because they hardly depend on where the samples fall, unlike its
    peak. The interval row holds beat times until `_drop_disturbed_beats` has run.
    """
    half = max(2, int(_QRS_HALF_S * fs + 0.5))
    per_fourth = 1 / float(half) ** 4
    for beat in range(len(peaks)):
        at = peaks[beat]
        if at <= half or at + half + 1 >= len(ecg):
            continue
        level = 0.0
        for k in range(half // 2):
            level += (ecg[at - half + k] + ecg[at + half - k]) / (half // 2 * 2)
        area = energy = steepness = skew = moment = 0.0
        for k in range(-half, half + 1):
            taper = 1 - (k * k) * (k * k) * per_fourth
            height, slope = ecg[at + k] - level, ecg[at + k + 1] - ecg[at + k - 1]
            area += taper * height
            energy += taper * height * height
            steepness += taper * slope * slope
            moment += taper * slope * slope * k
            skew += taper * slope * abs(slope)
        rows[_INTERVAL, beat] = time = at + moment / steepness
        rows[_BASELINE, beat] = level
        rows[_AMPLITUDE, beat] = math.sqrt(energy)
        rows[_SLOPE, beat] = math.sqrt(steepness)
        rows[_AREA, beat] = area / math.sqrt(energy)
        rows[_SKEW, beat] = skew / steepness
        rows[_MEAN_LEVEL, beat] = _mean(ecg, time - 0.4 * usual, time + 0.6 * usual)
        before = _mean(ecg, time - 0.12 * usual, time - 0.07 * usual)
        after = _mean(ecg, time + 0.5 * usual, time + 0.7 * usual)
        rows[_T_WAVE, beat] = _mean(ecg, time + 0.2 * usual, time + 0.45 * usual) - (before + after) / 2


@compiled
def _measure_pulse(wave: Samples, fs: float, peaks: IndexArray, usual: float, rows: Samples) -> None:
    """Fill in `rows` from the upstroke and the fall of each pulse."""
    rise = int(min(_LONGEST_RISE_S * fs, 0.55 * usual))
    for beat in range(len(peaks)):
        at = peaks[beat]
        if at <= rise:
            continue
        foot, least = at, wave[at]
        for i in range(at - rise, at):
            if wave[np.uint64(i)] < least:
                foot, least = i, wave[np.uint64(i)]
        steepness = moment = 0.0
        for i in range(foot, at):
            slope = max(wave[np.uint64(i + 1)] - wave[np.uint64(i)], 0.0)
            steepness += slope * slope
            moment += slope * slope * i
        height = wave[at] - wave[foot]
        rows[_INTERVAL, beat] = moment / steepness
        time = moment / steepness + _USUAL_TOP_S * fs
        rows[_BASELINE, beat] = wave[foot]
        rows[_AMPLITUDE, beat] = height
        rows[_TOP, beat] = wave[at]
        rows[_AREA, beat] = (_mean(wave, time, time + 0.35 * usual) - wave[foot]) / height
        rows[_RISE_TIME, beat] = height * height / steepness
        rows[_MEAN_LEVEL, beat] = _mean(wave, time - 0.3 * usual, time + 0.7 * usual)
        rows[_DIASTOLE, beat] = _mean(wave, time + 0.3 * usual, time + 0.6 * usual)


@compiled
def _drop_disturbed_beats(rows: Samples, peaks: IndexArray, is_ecg: bool, use_intervals: bool) -> None:
    """Turn beat times into intervals, and set to NaN the values that an uneven rhythm has disturbed.

    Ectopic beats, missed beats and fibrillation all do that. An early beat loses all its values. A late beat
    loses its interval. A late pulse loses the rest too, because the heart's longer filling changes the
    pulse's whole shape, while it leaves a QRS as it was.
    """
    count = len(peaks)
    for beat in range(count - 1, -1, -1):
        rows[_INTERVAL, beat] -= rows[_INTERVAL, beat - 1] if beat and use_intervals else np.nan
    for beat in range(1, count):
        own = peaks[beat] - peaks[beat - 1]
        before = peaks[beat - 1] - peaks[beat - 2] if beat > 1 else own
        after = peaks[beat + 1] - peaks[beat] if beat + 1 < count else own
        early = own * _ABRUPT_RATIO < max(before, after) and own * _EARLY_RATIO < min(before, after)
        late = own > _ABRUPT_RATIO * before or (beat == 1 and own > _ABRUPT_RATIO * after)
        for row in range(_ROWS):
            if early or (late and (row == _INTERVAL or not is_ecg)):
                rows[row, beat] = np.nan
        if early:
            # These two rows are measured partly in the neighbouring beat. A pulse's _DIASTOLE is the same row
            # as _T_WAVE.
            for neighbour in (beat - 1, min(beat + 1, count - 1)):
                rows[_MEAN_LEVEL, neighbour] = rows[_T_WAVE, neighbour] = np.nan
