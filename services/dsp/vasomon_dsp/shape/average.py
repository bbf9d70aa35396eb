"""Averages a channel's pulses into one typical beat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, bridge_gaps
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.shape.table import PulseTable

_FEWEST_BEATS = 3
_LOWEST_RATE_HZ = 125.0
_CYCLE_TOLERANCE = 0.15
_AMPLITUDE_FACTOR = 1.5
# Systole keeps its length when the cycle varies, so only the rest is stretched to fit.
_UNSTRETCHED_SHARE = 0.6
# A beat is an outlier when it lies this many times the median distance from the mean beat, and that distance
# is also over this share of the amplitude.
_OUTLIER_DISTANCE, _LEAST_OUTLIER_SHARE = 2.5, 0.02
_FOOT_SEARCH_S = 0.06


@dataclass(frozen=True, eq=False)
class AveragedBeat:
    """One period, from a foot to just before the next foot. A downward pulse is mirrored about its mean."""

    samples: Samples
    sample_rate_hz: float
    beat_count: int


def average_beat(
    pulses: Pulses, table: PulseTable, fs: float, use: Mask, samples: ArrayLike | None = None
) -> AveragedBeat | None:
    """The mean of the ordinary beats among those that `use` marks; None if there are fewer than three.

    Give the channel's raw `samples` to keep what lies above 15 Hz, as a transfer function needs.
    """
    rows = _ordinary_rows(table.foot_to_foot_s, table.systolic_amplitude, use)
    if len(rows) < _FEWEST_BEATS:
        return None
    source = pulses.waveform if samples is None else _bridged(samples, len(pulses.waveform))
    cycles_s, rate_hz = table.foot_to_foot_s[rows], max(float(fs), _LOWEST_RATE_HZ)
    length = max(2, round(float(cycles_s.sum()) / len(rows) * rate_hz))
    beats = _align(source, table.onset_s[rows] * fs, cycles_s * fs, length, fs / rate_hz)
    alike, count = _alike(beats, table.systolic_amplitude[rows])
    if count < _FEWEST_BEATS:
        return None
    beat, level = _periodic_mean(beats, alike, count)
    if not pulses.upright:
        beat = beat - 2 * level if samples is None else 2 * level - beat
    return AveragedBeat(_from_foot(beat, rate_hz), rate_hz, count)


def _bridged(samples: ArrayLike, count: int) -> Samples:
    raw = as_samples(samples)
    if len(raw) != count:
        raise ValueError(f"the pulses were found in {count} samples, not in these {len(raw)}")
    return raw if np.isfinite(raw).all() else bridge_gaps(raw)


@compiled
def _ordinary_rows(cycles_s: Samples, amplitudes: Samples, use: Mask) -> IndexArray:
    """The whole beats of usual size and length whose previous cycle also has the usual length.

    This leaves out ectopic beats and their neighbours.
    """
    whole = np.empty((2, len(use)))
    for k in range(len(use)):
        whole[0, k], whole[1, k] = (
            (cycles_s[k], amplitudes[k]) if use[k] and cycles_s[k] > 0 else (np.nan, np.nan)
        )
    usual_s, usual_amplitude = median(whole[0]), median(whole[1])
    rows, count, after_unusual = np.empty(len(use), np.int64), 0, False
    for k in range(len(use)):
        unusual = abs(cycles_s[k] - usual_s) > _CYCLE_TOLERANCE * usual_s
        sized = usual_amplitude / _AMPLITUDE_FACTOR < whole[1, k] < usual_amplitude * _AMPLITUDE_FACTOR
        rows[count] = k
        count += sized and not (unusual or after_unusual)
        after_unusual = unusual
    return rows[:count]


@compiled
def _alike(beats: Samples, amplitudes: Samples) -> tuple[Mask, int]:
    """A mask of the beats that are not outliers, and the number of them."""
    distances, alike, count = _distances(beats), np.empty(len(beats), np.bool_), 0
    limit = max(_OUTLIER_DISTANCE * median(distances), _LEAST_OUTLIER_SHARE * median(amplitudes))
    for k in range(len(beats)):
        alike[k] = distances[k] <= limit
        count += alike[k]
    return alike, count


@compiled
def _periodic_mean(beats: Samples, use: Mask, count: int) -> tuple[Samples, float]:
    """The mean of the `count` beats that `use` marks, and that mean's level.

    The last column of `beats` is the next beat's onset, and is left out of the result.
    """
    mean, length, level = np.zeros(beats.shape[1]), beats.shape[1] - 1, 0.0
    for k in range(len(beats)):
        for j in range(len(mean) if use[k] else 0):
            mean[j] += beats[k, j]
    # Wander leaves the two ends at different levels, which would be a step in a periodic beat.
    tilt = (mean[length] - mean[0]) / length
    for j in range(length):
        mean[j] = (mean[j] - tilt * (j - (length - 1) / 2)) / count
        level += mean[j]
    return mean[:length], level / length


def _from_foot(beat: Samples, rate_hz: float) -> Samples:
    """Rotate a beat that starts at its onset, so that it starts at the lowest point just before the onset."""
    reach = min(int(_FOOT_SEARCH_S * rate_hz), len(beat) // 4)
    closed = np.concatenate((beat[len(beat) - reach :], beat))
    foot = int(closed[: reach + 1].argmin())
    return closed[foot : foot + len(beat)]


@compiled
def _align(source: Samples, onsets: Samples, cycles: Samples, length: int, step: float) -> Samples:
    """Resample each beat into a row that runs from its onset to the next onset, both included.

    The interpolation is cubic, because a linear one would blunt the peak.
    """
    beats = np.empty((len(onsets), length + 1))
    rigid, last = int(_UNSTRETCHED_SHARE * length), len(source) - 1
    for k in range(len(onsets)):
        stretch = (cycles[k] - length * step) / (length - rigid)
        done = 0
        if step == 1 and onsets[k] >= 1 and onsets[k] + rigid + 2 < last:
            # This is the common case, and it is several times faster, because the same weights serve all of
            # systole.
            row, near, done = beats[k], source[int(onsets[k]) - 1 :], rigid
            a, b, c, d = _cubic_weights(onsets[k] - int(onsets[k]))
            for j in range(rigid):
                row[j] = a * near[j] + b * near[j + 1] + c * near[j + 2] + d * near[j + 3]
        for j in range(done, length + 1):
            position = onsets[k] + j * step + max(0, j - rigid) * stretch
            i = max(0, min(int(position), last - 1))
            a, b, c, d = _cubic_weights(position - i)
            outer = a * source[max(i - 1, 0)] + d * source[np.uint64(min(i + 2, last))]
            beats[k, j] = outer + b * source[i] + c * source[i + 1]
    return beats


@inner
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights of four samples, for a position `t` past the second."""
    first, fourth = -0.5 * t * (1 - t) * (1 - t), -0.5 * t * t * (1 - t)
    return first, 1 - t - 2 * first + fourth, t + first - 2 * fourth, fourth


@inner
def _distances(beats: Samples) -> Samples:
    """Each beat's RMS distance from the mean beat, ignoring the offset and tilt that wander gives it."""
    count, length = beats.shape
    mean, distances = np.zeros(length), np.empty(count)
    for k in range(count):
        for j in range(length):
            mean[j] += beats[k, j] * (1 / count)
    for k in range(count):
        total = moment = squares = 0.0
        for j in range(length):
            difference = beats[k, j] - mean[j]
            total += difference
            moment += difference * (j - (length - 1) / 2)
            squares += difference * difference
        explained = total * total / length + 12 * moment * moment / (length * (length * length - 1))
        distances[k] = (max(0.0, squares - explained) / length) ** 0.5
    return distances
