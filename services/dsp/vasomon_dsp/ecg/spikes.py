"""Describes each plausible candidate for the third network, which recognises pacing spikes that are no beats.

After the low-pass filter a spike looks much like a narrow QRS, so this step reads the unfiltered signal too.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.neighbours import Shortlist, average_look_alikes
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples

# A peak's height is measured above the signal this far to each side. A spike has nearly its full height at
# the shortest distance, and a QRS only at the longest.
_DISTANCES_S = (0.004, 0.008, 0.016, 0.032)
_REACH_S = 0.04
_BACKGROUND_BEFORE_S = 0.11
COLUMNS = 8
BREVITY, NOISE, EVENNESS = 1, 3, 6  # three of the columns
_FULL_DETAIL_HZ = 250.0
_SHORTEST_INTERVAL = 45  # samples of 8 ms, or 167 a minute
_SAME_SHAPE, _SAME_LOG_LEVEL = 0.75, 0.45
_UNEVEN_MS = 60.0


def describe_as_spikes(
    traces: Traces, fs: float, shortlist: Shortlist, among_neighbours: Table, own: Table
) -> Table:
    """The rows of the second network, with the brevity and evenness of each candidate and its look-alikes.

    `own` comes from `describe_brevity`, and its last columns are filled in here.
    """
    at, outline, _, log_level, qrs, beat = shortlist
    _describe_evenness(own, at, _sharpest_times_s(traces.unfiltered, fs, at), log_level, qrs)
    average = average_look_alikes(own, log_level, qrs, beat)
    return np.concatenate((among_neighbours, outline, own, average), axis=1)


@compiled
def describe_brevity(signal: Samples, fs: float, at: IndexArray) -> Table:
    """The height at each distance beside that at the next, the noise nearby, and the lack of detail."""
    rows = np.empty((len(at), COLUMNS), dtype=np.float32)
    for row in range(len(at)):
        time_s = at[row] / RATE_HZ
        narrower = narrowest = _height(signal, fs, time_s, _DISTANCES_S[0])
        for k in range(1, len(_DISTANCES_S)):
            wider = _height(signal, fs, time_s, _DISTANCES_S[k])
            rows[row, k - 1] = 12 * narrower / (narrower + wider) - 4
            narrower = wider
        noise = _height(signal, fs, time_s - _BACKGROUND_BEFORE_S, _DISTANCES_S[0])
        rows[row, NOISE] = 4 * noise / (noise + narrowest)
        rows[row, 4] = min(max(_FULL_DETAIL_HZ / fs - 1, 0.0), 1.5)
    return rows


@compiled
def _sharpest_times_s(signal: Samples, fs: float, at: IndexArray) -> Samples:
    """Each candidate's time to a fraction of a sample: the centre of its curvature, which slow waves lack."""
    times_s, away = np.empty(len(at)), max(1, round(_DISTANCES_S[1] * fs))
    for row in range(len(at)):
        time_s = at[row] / RATE_HZ
        total = moment = 0.0
        first, stop = _samples_near(len(signal), fs, time_s, away)
        for i in range(first, stop):
            bend = 2 * signal[np.uint64(i)] - signal[np.uint64(i - away)] - signal[np.uint64(i + away)]
            weight = abs(bend) * bend * bend
            total, moment = total + weight, moment + weight * (i - first)
        times_s[row] = (first + moment / total) / fs if total > 0 else time_s
    return times_s


@compiled
def _describe_evenness(rows: Table, at: IndexArray, times_s: Samples, log_level: Samples, qrs: Table) -> None:
    """Compare the times to the nearest look-alike on each side. A pacemaker keeps almost exact time."""
    for i in range(len(at)):
        before = _nearest_look_alike(at, log_level, qrs, i, -1)
        after = _nearest_look_alike(at, log_level, qrs, i, 1)
        uneven_ms = _UNEVEN_MS
        if before != i and after != i:
            uneven_ms = min(1000 * abs(times_s[before] + times_s[after] - 2 * times_s[i]), _UNEVEN_MS)
        rows[i, 5] = 2 - math.log(1 + uneven_ms)
        rows[i, EVENNESS] = 3 / (1 + uneven_ms / 2)
        rows[i, 7] = int(before == i) + int(after == i)


@inner
def _nearest_look_alike(at: IndexArray, log_level: Samples, qrs: Table, i: int, step: int) -> int:
    """The row of the nearest candidate like `i` in the direction `step`, or `i` itself if there is none."""
    for away in range(1, qrs.shape[1] + 1):
        j = i + step * away
        if not 0 <= j < len(at):
            break
        alike = qrs[min(i, j), away - 1] > _SAME_SHAPE and abs(log_level[i] - log_level[j]) < _SAME_LOG_LEVEL
        if alike and abs(at[j] - at[i]) >= _SHORTEST_INTERVAL:
            return j
    return i


@inner
def _samples_near(length: int, fs: float, time_s: float, margin: int) -> tuple[int, int]:
    """The range of samples within reach of `time_s` that lie `margin` or more from the signal's ends."""
    first, stop = int((time_s - _REACH_S) * fs + 0.5), int((time_s + _REACH_S) * fs + 1.5)
    return max(first, margin), min(stop, length - margin)


@inner
def _height(signal: Samples, fs: float, time_s: float, distance_s: float) -> float:
    """The most by which a sample near `time_s` differs from the signal `distance_s` to each side."""
    near = int(distance_s * fs)
    far, share = near + 1, distance_s * fs - near
    first, stop = _samples_near(len(signal), fs, time_s, far)
    height = 1e-200
    for i in range(first, stop):
        inside = signal[np.uint64(i - near)] + signal[np.uint64(i + near)]
        outside = signal[np.uint64(i - far)] + signal[np.uint64(i + far)]
        height = max(height, abs(2 * signal[np.uint64(i)] - inside - share * (outside - inside)))
    return height
