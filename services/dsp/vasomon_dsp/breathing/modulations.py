"""What breathing changes from beat to beat: a row per modulation, a column per beat, NaN where unknown."""

import math

import numpy as np

from vasomon.signals import IndexArray
from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

# The last three rows describe shape, each kind of signal in its own way.
INTERVAL, BASELINE, AMPLITUDE = range(3)
_SLOPE = _TOP = 3
_AREA = 4
_SKEW = _RISE_TIME = 5
_ROWS = 6
_QRS_HALF_S = 0.07
_LONGEST_RISE_S = 0.35
# Sinus rhythm seldom changes its interval by more than this ratio from one beat to the next.
_ABRUPT_RATIO = 1.2
_EARLY_RATIO = 1.1


@compiled
def ecg_modulations(ecg: Samples, fs: float, peaks: IndexArray) -> Samples:
    """Sums over the tapered QRS, which unlike its peak hardly depend on where the samples fall.

    The INTERVAL row holds beat times until `censor` has run.
    """
    rows = np.full((_ROWS, len(peaks)), np.nan)
    half = max(2, int(_QRS_HALF_S * fs + 0.5))
    for beat in range(len(peaks)):
        at = peaks[beat]
        if at <= half or at + half + 1 >= len(ecg):
            continue
        level = 0.0
        for k in range(half // 2):
            level += (ecg[at - half + k] + ecg[at + half - k]) / (half // 2 * 2)
        area = energy = steepness = skew = moment = 0.0
        for k in range(-half, half + 1):
            taper = 1 - (k / half) ** 4
            height, slope = ecg[at + k] - level, ecg[at + k + 1] - ecg[at + k - 1]
            area += taper * height
            energy += taper * height * height
            steepness += taper * slope * slope
            moment += taper * slope * slope * k
            skew += taper * slope * abs(slope)
        rows[INTERVAL, beat] = at + moment / steepness
        rows[BASELINE, beat] = level
        rows[AMPLITUDE, beat] = math.sqrt(energy)
        rows[_SLOPE, beat] = math.sqrt(steepness)
        rows[_AREA, beat] = area / math.sqrt(energy)
        rows[_SKEW, beat] = skew / steepness
    return rows


@compiled
def pulse_modulations(wave: Samples, fs: float, peaks: IndexArray, usual: float) -> Samples:
    """From the upstroke and the start of the fall. `usual` is the median interval in samples."""
    rows = np.full((_ROWS, len(peaks)), np.nan)
    rise, fall = int(min(_LONGEST_RISE_S * fs, 0.55 * usual)), max(1, int(0.35 * usual))
    for beat in range(len(peaks)):
        at = peaks[beat]
        if at <= rise or at + fall >= len(wave):
            continue
        foot = at
        for i in range(at - rise, at):
            if wave[i] < wave[foot]:
                foot = i
        steepness = moment = area = 0.0
        for i in range(foot, at):
            slope = max(wave[i + 1] - wave[i], 0.0)
            steepness += slope * slope
            moment += slope * slope * i
        for i in range(at, at + fall):
            area += wave[i] - wave[foot]
        height = wave[at] - wave[foot]
        rows[INTERVAL, beat] = moment / steepness
        rows[BASELINE, beat] = wave[foot]
        rows[AMPLITUDE, beat] = height
        rows[_TOP, beat] = wave[at]
        rows[_AREA, beat] = area / height
        rows[_RISE_TIME, beat] = height * height / steepness
    return rows


@compiled
def censor(rows: Samples, peaks: IndexArray, is_ecg: bool) -> None:
    """Turn beat times into intervals, and blank what an ectopic or missed beat or fibrillation has changed.

    An early beat loses every row. An abrupt change of interval spoils a pulse's filling and so its whole
    shape, but leaves a QRS as it was.
    """
    count = len(peaks)
    for beat in range(count - 1, -1, -1):
        rows[INTERVAL, beat] -= rows[INTERVAL, beat - 1] if beat else np.nan
    for beat in range(1, count):
        own = peaks[beat] - peaks[beat - 1]
        before = peaks[beat - 1] - peaks[beat - 2] if beat > 1 else own
        after = peaks[beat + 1] - peaks[beat] if beat + 1 < count else own
        early = own * _ABRUPT_RATIO < max(before, after) and own * _EARLY_RATIO < min(before, after)
        late = own > _ABRUPT_RATIO * before or (beat == 1 and own > _ABRUPT_RATIO * after)
        for row in range(_ROWS):
            if early or (late and (row == INTERVAL or not is_ecg)):
                rows[row, beat] = np.nan
