"""Times from the R peak to the pulse it caused.

A monitor may delay a pulse by more than a beat, so lags a beat apart compete. The right one stays constant
while the beat intervals vary.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples, as_samples
from vasomon_dsp.numerics.medians import median, midmean, ordered, spread

_SHORTEST_LAG_S, _LONGEST_LAG_S = 0.12, 2.0
_FEWEST_PAIRS = 4
_BIN_S = 0.01
# A pulse belongs to a beat when it comes this near the usual lag: in s, or as a share of a short interval.
_TOLERANCE_S, _TOLERANCE_SHARE = 0.06, 0.15
_LEAST_PAIRED_SHARE = 0.6
# Timing is never trusted to be finer than this, nor a miss taken to say more than one of this size.
_FINEST_S, _WIDEST_MISS_S = 0.003, 0.08
# How much better than every other the best lag must fit, as a log likelihood ratio.
_DECISIVE = 10.0


@dataclass(frozen=True)
class Transit:
    """`ptt_s` runs to the systolic peak and `rpdpt_s` to the diastolic; both include any monitor delay.

    If `ambiguous`, the lag is the shortest that fits, and the true one may be longer by a multiple of
    `beat_interval_s`. `spread_s` is the standard deviation from beat to beat.
    """

    ptt_s: float
    rpdpt_s: float | None
    pairs: int
    spread_s: float
    ambiguous: bool
    beat_interval_s: float


def transit_times(
    r_times_s: ArrayLike,
    peak_times_s: ArrayLike,
    diastolic_times_s: ArrayLike,
    onset_times_s: ArrayLike | None = None,
) -> Transit | None:
    """None unless the pulses follow the beats at a lag that is known, at least up to whole beats.

    All times are on one clock, in order, and NaN where absent. The last three have a row for each pulse.
    Onsets are steadier than peaks, and so settle more lags.
    """
    beats_s, peaks_s, diastolic_s = map(as_samples, (r_times_s, peak_times_s, diastolic_times_s))
    marks_s = peaks_s if onset_times_s is None else as_samples(onset_times_s)
    if not len(peaks_s) == len(diastolic_s) == len(marks_s):
        raise ValueError("peak, diastolic and onset times must have one row for each pulse")
    beats_s, peaks_s, diastolic_s, marks_s = _timed(beats_s, peaks_s, diastolic_s, marks_s)
    if min(len(beats_s), len(peaks_s)) < _FEWEST_PAIRS:
        return None
    interval_s = midmean(beats_s[1:] - beats_s[:-1])
    if not interval_s > 0:
        raise ValueError("the R times must be in rising order")
    tolerance_s = min(_TOLERANCE_S, _TOLERANCE_SHARE * interval_s)
    candidates_s = _likely_lags(beats_s, marks_s, interval_s, tolerance_s)
    causes_s, misses_s = _match(beats_s, marks_s, candidates_s)
    needed = max(_FEWEST_PAIRS, _LEAST_PAIRED_SHARE * min(len(beats_s), len(peaks_s)))
    # A lag that only just fails to pair enough pulses is still a rival.
    rivals = [
        (row, pairs) for row, pairs in enumerate(_rival_pairs(misses_s, tolerance_s).tolist()) if pairs >= 0
    ]
    fitting = [row for row, pairs in rivals if pairs >= needed]
    ambiguous = len(rivals) > 1
    if not fitting or (ambiguous and not _whole_beats_apart(candidates_s[fitting], interval_s)):
        return None
    best = fitting[0]
    lags_s, delays_s = _paired_lags(peaks_s, diastolic_s, causes_s[best], misses_s[best], tolerance_s)
    lag_s = midmean(lags_s)
    surplus_s = max(0.0, (lag_s - _SHORTEST_LAG_S) // interval_s) * interval_s if ambiguous else 0.0
    rpdpt_s = midmean(delays_s) - surplus_s if 2 * len(delays_s) >= len(lags_s) else None
    return Transit(lag_s - surplus_s, rpdpt_s, len(lags_s), spread(lags_s, lag_s), ambiguous, interval_s)


@compiled
def _timed(
    beats_s: Samples, peaks_s: Samples, diastolic_s: Samples, marks_s: Samples
) -> tuple[Samples, Samples, Samples, Samples]:
    """Only the beats that have a time, and the pulses that have both a peak and a mark."""
    known_s, beats = np.empty(len(beats_s)), 0
    for i in range(len(beats_s)):
        known_s[beats] = beats_s[i]
        beats += math.isfinite(beats_s[i])
    rows, count = np.empty((4, len(peaks_s))), 0
    for k in range(len(peaks_s)):
        rows[0, count], rows[1, count], rows[2, count] = peaks_s[k], diastolic_s[k], marks_s[k]
        rows[3, count] = peaks_s[k] - marks_s[k]
        count += math.isfinite(peaks_s[k]) and math.isfinite(marks_s[k])
    # Marks are moved to where the peak usually is, so that the limits on the lag hold for either kind.
    shift_s = median(rows[3][:count])
    for k in range(count):
        rows[2, k] += shift_s
    return known_s[:beats], rows[0][:count], rows[1][:count], rows[2][:count]


@compiled
def _paired_lags(
    peaks_s: Samples, diastolic_s: Samples, causes_s: Samples, misses_s: Samples, tolerance_s: float
) -> tuple[Samples, Samples]:
    """From each paired beat to the systolic peak, and to the diastolic one where there is one."""
    lags_s, delays_s, lags, delays = np.empty(len(peaks_s)), np.empty(len(peaks_s)), 0, 0
    for k in range(len(peaks_s)):
        if abs(misses_s[k]) <= tolerance_s:
            lags_s[lags], delays_s[delays] = peaks_s[k] - causes_s[k], diastolic_s[k] - causes_s[k]
            lags, delays = lags + 1, delays + math.isfinite(diastolic_s[k])
    return lags_s[:lags], delays_s[:delays]


def _whole_beats_apart(lags_s: Samples, interval_s: float) -> bool:
    """If not, as in bigeminy, no multiple of the interval would lead from one lag to the true one."""
    first_s, *others_s = lags_s.tolist()
    return all(abs(math.remainder(lag_s - first_s, interval_s)) <= _TOLERANCE_S for lag_s in others_s)


@compiled
def _rival_pairs(misses_s: Samples, tolerance_s: float) -> IndexArray:
    """How many pulses each row pairs; -1 for a row that fits decisively worse than the best."""
    changes_s, count = _changes(misses_s)
    typical_s, costs, least = np.inf, np.zeros(len(misses_s)), np.inf
    for row in range(len(costs) if count >= _FEWEST_PAIRS else 0):
        typical_s = min(typical_s, ordered(changes_s[row])[count // 2])
    scale_s = max(_FINEST_S, 2 * typical_s)
    for row in range(len(costs)):
        for k in range(count):
            costs[row] += math.log1p((changes_s[row, k] / scale_s) ** 2)
        least = min(least, costs[row])
    pairs = np.empty(len(costs), np.int64)
    for row in range(len(costs)):
        paired = 0
        for k in range(misses_s.shape[1]):
            paired += abs(misses_s[row, k]) <= tolerance_s
        pairs[row] = paired if costs[row] < least + _DECISIVE else -1
    return pairs


@inner
def _changes(misses_s: Samples) -> tuple[Samples, int]:
    """From one pulse to the next, which is blind to slow drift in the true transit time.

    The columns that every row has come first and are counted; the rest are NaN.
    """
    changes_s, count = np.empty(misses_s.shape), 0
    for k in range(misses_s.shape[1]):
        known = k > 0
        for row in range(len(misses_s)):
            changes_s[row, k] = np.nan
            known = known and math.isfinite(misses_s[row, k] - misses_s[row, k - 1])
        for row in range(len(misses_s) if known else 0):
            changes_s[row, count] = min(abs(misses_s[row, k] - misses_s[row, k - 1]), _WIDEST_MISS_S)
        count += known
    return changes_s, count


@compiled
def _likely_lags(beats_s: Samples, marks_s: Samples, interval_s: float, tolerance_s: float) -> Samples:
    """Lags that many pairs share, at least half a beat apart, shortest first."""
    bins = int((_LONGEST_LAG_S + 2 * _TOLERANCE_S) / _BIN_S)
    votes, sums = np.zeros(bins), np.zeros(bins)
    first = 0
    for mark_s in marks_s:
        while first < len(beats_s) and mark_s - beats_s[first] > bins * _BIN_S:
            first += 1
        i = first
        while i < len(beats_s) and beats_s[i] < mark_s:
            lag_s = mark_s - beats_s[i]
            for j in range(
                max(0, int((lag_s - tolerance_s) / _BIN_S)),
                min(bins, int((lag_s + tolerance_s) / _BIN_S) + 2),
            ):
                vote = max(0.0, 1 - ((lag_s - j * _BIN_S) / tolerance_s) ** 2)
                votes[j] += vote
                sums[j] += vote * lag_s
            i += 1
    lags_s, count, reach = np.empty(bins), 0, int(min(interval_s, _LONGEST_LAG_S) / 2 / _BIN_S)
    for j in range(bins):
        highest = votes[j] > 0 and _SHORTEST_LAG_S <= sums[j] / votes[j] <= _LONGEST_LAG_S
        i = max(0, j - reach)
        while highest and i < min(bins, j + reach + 1):
            highest = votes[i] < votes[j] or (votes[i] == votes[j] and i >= j)
            i += 1
        if highest:
            lags_s[count] = sums[j] / votes[j]
            count += 1
    return lags_s[:count]


@compiled
def _match(beats_s: Samples, marks_s: Samples, lags_s: Samples) -> tuple[Samples, Samples]:
    """For each lag and pulse, the nearest beat and how far it misses; NaN beyond the ends of the ECG."""
    causes_s, misses_s = np.empty((len(lags_s), len(marks_s))), np.empty((len(lags_s), len(marks_s)))
    for row in range(len(lags_s)):
        i = 0
        for k in range(len(marks_s)):
            due_s = marks_s[k] - lags_s[row]
            while i + 1 < len(beats_s) and beats_s[i + 1] - due_s < due_s - beats_s[i]:
                i += 1
            covered = beats_s[0] - _TOLERANCE_S <= due_s <= beats_s[-1] + _TOLERANCE_S
            causes_s[row, k], misses_s[row, k] = beats_s[i], due_s - beats_s[i] if covered else np.nan
    return causes_s, misses_s
