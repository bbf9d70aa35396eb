"""Describes a lead and its beats for the rhythm network. Nothing here depends on the ECG's sign or scale.

Lengths without a unit are in samples of 8 ms.
"""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples, moving_average
from vasomon_dsp.numerics.medians import median

FRAME = 16
FRAME_S = FRAME / RATE_HZ

_BLOCK = 188  # 1.5 s, which holds a beat at almost any rate
_CENTRING_REACH = 10
# A beat's outline has the P wave from 350 ms before the QRS, the QRS itself, and the T wave to 400 ms after.
_TAPS = np.concatenate([np.arange(-44, -12, 2), np.arange(-12, 13), np.arange(15, 52, 4)])
_P_WAVE, _QRS, _QRS_AND_T = (3, 17), (16, 41), (16, len(_TAPS))
_SHAPE_COLUMNS, _TIMING_COLUMNS = 16, 18
BEAT_COLUMNS = 2 * len(_TAPS) + _SHAPE_COLUMNS + _TIMING_COLUMNS


class Inputs(NamedTuple):
    wave: Table  # two columns, and a whole number of frames
    beats: Table  # a row for each beat
    beat_frames: IndexArray


def describe_lead(traces: Traces, times_s: Samples) -> Inputs:
    """`times_s` are the beats' times in rising order. Any point of a QRS may mark it."""
    wave = _upright(traces.wave, typical_height(traces.wave))
    centres = _centres(traces.level, times_s * RATE_HZ)
    rows = np.zeros((len(times_s), BEAT_COLUMNS), np.float32)
    if len(times_s):
        intervals_s = times_s[1:] - times_s[:-1]
        _describe_timing(rows, intervals_s, max(median(intervals_s), 0.1) if len(intervals_s) else 1.0)
        _describe_shapes(rows, _outlines(wave, centres, _TAPS))
    columns = _wave_columns(wave, moving_average(np.abs(wave), _BLOCK))
    return Inputs(columns, rows, centres.astype(np.int64) // FRAME)


def typical_height(wave: Samples) -> float:
    """How far the wave usually reaches from its baseline."""
    heights = np.maximum.reduceat(np.abs(wave), np.arange(0, len(wave), _BLOCK))
    # The second term is for a lead that is flat for most of the time.
    return max(median(heights), 0.03 * float(heights.max()), 1e-30)


@compiled
def _upright(wave: Samples, height: float) -> Samples:
    """The wave divided by `height`, and turned so that its sharp peaks mostly point upward."""
    skew, gain = 0.0, 1 / height
    for i in range(len(wave) - 10):
        peak = min(max((wave[i + 5] - 0.5 * (wave[i] + wave[i + 10])) * gain, -1.0), 1.0)
        skew += peak * peak * peak
    scaled = np.empty(len(wave))
    for i in range(len(wave)):
        scaled[i] = wave[i] * math.copysign(gain, skew)
    return scaled


@inner
def _limited(value: float) -> float:
    """About `3 * value` for small values, and never beyond 6, so that an artefact cannot swamp the rest."""
    return 6 * value / (2 + abs(value))


@compiled
def _wave_columns(wave: Samples, nearby_size: Samples) -> Table:
    """The wave on the window's scale, and on the scale of its surroundings, where fine waves show."""
    columns = np.zeros(((len(wave) + FRAME - 1) // FRAME * FRAME, 2), np.float32)
    for i in range(len(wave)):
        columns[i, 0] = _limited(wave[i])
        columns[i, 1] = _limited(wave[i] / (3 * nearby_size[i] + 0.02))
    return columns


@compiled
def _centres(level: Samples, marks: Samples) -> Samples:
    """The centre of each beat's energy, which is the same whichever peak of the QRS was marked."""
    centres = np.empty(len(marks))
    for beat in range(len(marks)):
        centre = min(marks[beat], len(level) - 1.0)
        for _ in range(2):
            total = moment = 0.0
            first = max(int(centre) - _CENTRING_REACH + 1, 0)
            for i in range(first, min(int(centre) + _CENTRING_REACH + 1, len(level))):
                away, square = (i - centre) / _CENTRING_REACH, level[i] * level[i]
                weight = square * square * (1 - away * away)
                total, moment = total + weight, moment + weight * i
            centre = moment / total
        centres[beat] = centre
    return centres


@compiled
def _outlines(wave: Samples, centres: Samples, taps: IndexArray) -> Samples:
    outlines = np.empty((len(centres), len(taps)))
    for beat in range(len(centres)):
        left = int(centres[beat])
        share, total = centres[beat] - left, 0.0
        for k in range(len(taps)):
            i = min(max(left + taps[k], 0), len(wave) - 2)
            outlines[beat, k] = wave[i] + share * (wave[i + 1] - wave[i])
            total += outlines[beat, k] * (k < _QRS[0] or k >= _QRS[1])
        for k in range(len(taps)):
            outlines[beat, k] -= total / (len(taps) - _QRS[1] + _QRS[0])
    return outlines


@compiled
def _describe_timing(rows: Table, intervals_s: Samples, usual_s: float) -> None:
    """Fill in how early each beat is, and whether its interval, or its pair of intervals, occurs again."""
    count = len(intervals_s)
    logs = np.empty(count)
    for i in range(count):
        logs[i] = min(max(math.log((intervals_s[i] + 1e-3) / usual_s), -1.5), 1.5)
    for beat in range(len(rows)):
        row, i = rows[beat], beat - 1
        row[0], row[1] = 2 * math.log(min(usual_s, 3.0) / 0.75), 4 / math.sqrt(len(rows)) - 0.7
        row[2], row[3] = beat == 0, beat == count
        if beat < count:
            row[5] = 4 * logs[beat]
        if i < 0:
            continue
        row[4] = 4 * logs[i]
        for lag in range(1, min(i, 4) + 1):
            row[5 + lag] = 0.8 * math.log(abs(logs[i] - logs[i - lag]) + 0.01) + 2.4
        row[10] = 4 * (logs[i] - logs[i - 1]) if i > 0 else 0.0
        row[11] = 4 * (logs[beat] - logs[i]) if beat < count else 0.0
        close = near = pairs = 0.0
        nearest = 0.5
        for j in range(count):
            apart = abs(logs[i] - logs[j])
            if j != i:
                close, near = close + max(0.0, 1 - apart / 0.04), near + max(0.0, 1 - apart / 0.15)
                if i > 0 and j > 0:
                    apart = max(apart, abs(logs[i - 1] - logs[j - 1]))
                    pairs, nearest = pairs + max(0.0, 1 - apart / 0.08), min(nearest, apart)
        row[12], row[13] = 4 * math.sqrt(close / count) - 2, 4 * math.sqrt(near / count) - 2
        row[14], row[15] = 4 * math.sqrt(pairs / count) - 1.5, 0.8 * math.log(nearest + 0.005) + 2.4
        if i > 0 and beat < count:
            # Breathing changes the intervals smoothly, and an early ventricular beat is made up for at once.
            row[16] = 0.8 * math.log(abs(logs[i - 1] + logs[beat] - 2 * logs[i]) + 0.01) + 2
            made_up = (intervals_s[i] + intervals_s[beat]) / (2 * intervals_s[i - 1] + 1e-3)
            row[17] = 4 * min(made_up - 1, 0.5)


@compiled
def _describe_shapes(rows: Table, outlines: Samples) -> None:
    """Fill in each beat's outline, the usual beat's, and how the beat compares with all the others."""
    count, taps = outlines.shape
    alike = _likeness_of_pairs(outlines)
    weights = alike[_usual_beat(rows, outlines, alike)]
    usual, weight = np.zeros(taps), 0.0
    for beat in range(count):
        weight += weights[beat]
        for k in range(taps):
            usual[k] += weights[beat] * outlines[beat, k]
    scatter, others = 0.0, np.empty(taps)
    for k in range(taps):
        usual[k] /= weight
    for beat in range(count):
        scatter += weights[beat] / weight * _log_distance(outlines[beat], usual)
    size = _size(usual)
    for beat in range(count):
        row, own = rows[beat, _TIMING_COLUMNS:], outlines[beat]
        for k in range(taps):
            row[_SHAPE_COLUMNS + k] = _limited(own[k] / (2.5 * size))
            row[_SHAPE_COLUMNS + taps + k] = _limited(usual[k] / (2.5 * size))
            others[k] = usual[k] - weights[beat] / weight * own[k]
        row[0], row[1] = (
            2 * _correlation(own, usual, *_QRS) - 1,
            2 * _correlation(own, usual, *_QRS_AND_T) - 1,
        )
        row[2] = 2 * _correlation(own, others, *_P_WAVE)
        row[3], row[4] = 0.5 * _log_distance(own, usual) + 1, 0.5 * (_log_distance(own, usual) - scatter)
        row[5] = _limited(0.7 * math.log(_size(own) / size))
        row[6], row[7] = 2 * _log_sharpness(own) + 1.5, 2 * _log_sharpness(usual) + 1.5
        row[8], row[9] = 2 * weight / count - 1, 0.5 * scatter + 1.5
        _describe_look_alikes(rows, beat, alike[beat])


@inner
def _describe_look_alikes(rows: Table, beat: int, alike: Samples) -> None:
    """Beats from one ectopic focus look alike and come early together. Bursts of noise do neither."""
    row, total, before, after, best = rows[beat, _TIMING_COLUMNS:], 0.0, 0.0, 0.0, 0.0
    for other in range(len(rows)):
        total += alike[other]
        before, after = before + alike[other] * rows[other, 10], after + alike[other] * rows[other, 11]
        best = max(best, alike[other] * (other != beat))
    row[10], row[11], row[12], row[13] = (
        2 * total / len(rows) - 1,
        before / total,
        after / total,
        2 * best - 1,
    )
    row[14] = 2 * alike[beat - 1] - 1 if beat > 0 else 0.0
    row[15] = 2 * alike[beat + 1] - 1 if beat + 1 < len(rows) else 0.0


@inner
def _likeness_of_pairs(outlines: Samples) -> Samples:
    """For each pair of beats, 1 if their QRS are the same in shape and size, falling to 0 as they differ."""
    count, first, taps = len(outlines), _QRS[0], _QRS[1] - _QRS[0]
    alike, columns, powers = np.zeros((count, count)), np.empty((taps, count)), np.zeros(count)
    for i in range(count):
        mean = 0.0
        for k in range(taps):
            mean += outlines[i, first + k] / taps
        for k in range(taps):
            value = columns[k, i] = outlines[i, first + k] - mean
            powers[i] += value * value
            for j in range(i):
                alike[i, j] += value * columns[k, j]
        for j in range(i):
            shared = max(0.0, 2 * alike[i, j] / (powers[i] + powers[j] + 1e-12))
            alike[i, j] = alike[j, i] = shared**8
        alike[i, i] = 1.0
    return alike


@inner
def _usual_beat(rows: Table, outlines: Samples, alike: Samples) -> int:
    """The beat with the most look-alikes. Late, narrow beats count for more, which decides in bigeminy."""
    merits = np.empty(len(rows))
    for beat in range(len(rows)):
        lateness = min(max(rows[beat, 4] - rows[beat, 5], -2.0), 2.0)
        merits[beat] = math.exp(0.3 * lateness + 2 * _log_sharpness(outlines[beat]))
    usual, best = 0, 0.0
    for beat in range(len(rows)):
        total = 0.0
        for other in range(len(rows)):
            total += alike[beat, other] * merits[other] * (0.3 if other == beat else 1.0)
        # The margin stops rounding error from deciding between two equal beats.
        if total > best * (1 + 1e-6):
            usual, best = beat, total
    return usual


@inner
def _size(outline: Samples) -> float:
    power = 1e-8
    for k in range(_QRS[0], _QRS[1]):
        power += outline[k] * outline[k]
    return math.sqrt(power / (_QRS[1] - _QRS[0]))


@inner
def _log_sharpness(outline: Samples) -> float:
    """How steep the QRS is for its size. It is low for a wide beat."""
    power = 1e-8
    for k in range(_QRS[0] + 1, _QRS[1]):
        power += (outline[k] - outline[k - 1]) ** 2
    return math.log(math.sqrt(power / (_QRS[1] - _QRS[0])) / _size(outline) + 0.03)


@inner
def _log_distance(outline: Samples, usual: Samples) -> float:
    apart = power = 1e-8
    for k in range(_QRS_AND_T[0], _QRS_AND_T[1]):
        apart, power = apart + (outline[k] - usual[k]) ** 2, power + usual[k] * usual[k]
    return math.log(min(apart / power, 50.0) + 0.003)


@inner
def _correlation(one: Samples, other: Samples, first: int, stop: int) -> float:
    """The correlation after the straight line that fits each best has been taken away."""
    count = stop - first
    shared = one_power = other_power = one_sum = other_sum = one_tilt = other_tilt = 0.0
    for k in range(first, stop):
        away = k - (first + stop - 1) / 2
        shared += one[k] * other[k]
        one_power, other_power = one_power + one[k] * one[k], other_power + other[k] * other[k]
        one_sum, other_sum = one_sum + one[k], other_sum + other[k]
        one_tilt, other_tilt = one_tilt + away * one[k], other_tilt + away * other[k]
    spread = count * (count * count - 1) / 12
    shared -= one_sum * other_sum / count + one_tilt * other_tilt / spread
    one_power -= one_sum * one_sum / count + one_tilt * one_tilt / spread
    other_power -= other_sum * other_sum / count + other_tilt * other_tilt / spread
    return shared / math.sqrt(max(one_power * other_power, 0.0) + 1e-10)
