"""Measures the time from each R peak to the pulse that it caused.

A monitor may delay the pulse by more than a beat, so several lags, each a beat apart, can seem to fit. The
true lag is the one that stays constant while the intervals between beats vary.

A pulse's mark is the point by which it is matched: its onset if that is given, or else its peak. Its residual
is the difference between its own lag and the lag being tried.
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
# A pulse is paired with a beat when its residual is within this many seconds, or within this share of the
# interval between beats if that is less.
_TOLERANCE_S, _TOLERANCE_SHARE = 0.06, 0.15
_LEAST_PAIRED_SHARE = 0.6
# Timing is never assumed to be more precise than the first value. A change of residual larger than the second
# counts as the second.
_FINEST_S, _LARGEST_CHANGE_S = 0.003, 0.08
# The best lag is unambiguous only if it fits better than every other by this log likelihood ratio.
_DECISIVE_LOG_RATIO = 10.0


@dataclass(frozen=True)
class Transit:
    """`ptt_s` runs to the systolic peak, `rpdpt_s` to the diastolic peak and `upstroke_s` to the upstroke.

    All include any monitor delay. If `ambiguous`, the lag is the shortest that fits, and the true one may be
    longer by a multiple of `beat_interval_s`. `spread_s` is the standard deviation of `ptt_s` between beats.
    """

    ptt_s: float
    rpdpt_s: float | None
    pairs: int
    spread_s: float
    ambiguous: bool
    beat_interval_s: float
    upstroke_s: float | None = None


def transit_times(
    r_times_s: ArrayLike,
    peak_times_s: ArrayLike,
    diastolic_times_s: ArrayLike,
    onset_times_s: ArrayLike | None = None,
    upstroke_times_s: ArrayLike | None = None,
) -> Transit | None:
    """The transit times, or None if the lag cannot be determined even up to a whole number of beats.

    All times are on one clock, in order, and NaN where absent. All but the first have one entry for
    each pulse. Onsets are steadier than peaks, so passing them makes fewer results ambiguous.
    """
    beats_s, peaks_s, diastolic_s = map(as_samples, (r_times_s, peak_times_s, diastolic_times_s))
    marks_s = peaks_s if onset_times_s is None else as_samples(onset_times_s)
    upstrokes_s = np.full(len(peaks_s), np.nan) if upstroke_times_s is None else as_samples(upstroke_times_s)
    if not len(peaks_s) == len(diastolic_s) == len(marks_s) == len(upstrokes_s):
        raise ValueError("peak, diastolic, onset and upstroke times must have one row for each pulse")
    beats_s, marks_s, landmarks_s = _with_known_times(beats_s, marks_s, (peaks_s, diastolic_s, upstrokes_s))
    if min(len(beats_s), len(marks_s)) < _FEWEST_PAIRS:
        return None
    interval_s = midmean(beats_s[1:] - beats_s[:-1])
    if not interval_s > 0:
        raise ValueError("the R times must be in rising order")
    tolerance_s = min(_TOLERANCE_S, _TOLERANCE_SHARE * interval_s)
    candidates_s = _likely_lags(beats_s, marks_s, interval_s, tolerance_s)
    matched_beats_s, residuals_s = _match(beats_s, marks_s, candidates_s)
    needed = max(_FEWEST_PAIRS, _LEAST_PAIRED_SHARE * min(len(beats_s), len(marks_s)))
    # A lag that pairs slightly too few pulses cannot be chosen, but it still makes the result ambiguous.
    plausible = [
        (row, pairs)
        for row, pairs in enumerate(_pair_counts(residuals_s, tolerance_s).tolist())
        if pairs >= 0
    ]
    fitting = [row for row, pairs in plausible if pairs >= needed]
    ambiguous = len(plausible) > 1
    if not fitting or (ambiguous and not _whole_beats_apart(candidates_s[fitting], interval_s)):
        return None
    best = fitting[0]
    lags_s, pairs, spread_s = _typical_lags(
        landmarks_s, matched_beats_s[best], residuals_s[best], tolerance_s
    )
    lag_s, *others_s = lags_s.tolist()
    surplus_s = max(0.0, (lag_s - _SHORTEST_LAG_S) // interval_s) * interval_s if ambiguous else 0.0
    rpdpt_s, upstroke_s = (None if math.isnan(other_s) else other_s - surplus_s for other_s in others_s)
    return Transit(lag_s - surplus_s, rpdpt_s, pairs, spread_s, ambiguous, interval_s, upstroke_s)


@compiled
def _with_known_times(
    beats_s: Samples, marks_s: Samples, landmarks_s: tuple[Samples, Samples, Samples]
) -> tuple[Samples, Samples, Samples]:
    """Only the beats that have a time, and the pulses that have both a mark and a peak.

    The peak is the first landmark. The landmarks are returned as a row for each pulse.
    """
    known_s, beats = np.empty(len(beats_s)), 0
    for i in range(len(beats_s)):
        known_s[beats] = beats_s[i]
        beats += math.isfinite(beats_s[i])
    kept_s, rises_s, rows, count = (
        np.empty(len(marks_s)),
        np.empty(len(marks_s)),
        np.empty((len(marks_s), 3)),
        0,
    )
    for k in range(len(marks_s)):
        rows[count, 0], rows[count, 1], rows[count, 2] = (
            landmarks_s[0][k],
            landmarks_s[1][k],
            landmarks_s[2][k],
        )
        kept_s[count], rises_s[count] = marks_s[k], landmarks_s[0][k] - marks_s[k]
        count += math.isfinite(rises_s[count])
    # Marks are shifted to where the peak usually is, so that the same limits on the lag apply to onsets and
    # peaks.
    shift_s = median(rises_s[:count])
    for k in range(count):
        kept_s[k] += shift_s
    return known_s[:beats], kept_s[:count], rows[:count]


@compiled
def _typical_lags(
    landmarks_s: Samples, matched_beats_s: Samples, residuals_s: Samples, tolerance_s: float
) -> tuple[Samples, int, float]:
    """The typical time from a paired beat to each landmark, the number of pairs, and the first time's spread.

    A time is NaN unless at least half of the paired pulses have that landmark.
    """
    lags_s, typical_s, pairs = np.empty((3, len(landmarks_s))), np.empty(3), 0
    for k in range(len(landmarks_s)):
        for row in range(3):
            lags_s[row, pairs] = landmarks_s[k, row] - matched_beats_s[k]
        pairs += abs(residuals_s[k]) <= tolerance_s
    for row in range(3):
        known = 0
        for k in range(pairs):
            known += math.isfinite(lags_s[row, k])
        typical_s[row] = midmean(lags_s[row][:pairs]) if 2 * known >= pairs else np.nan
    return typical_s, pairs, spread(lags_s[0][:pairs], typical_s[0])


def _whole_beats_apart(lags_s: Samples, interval_s: float) -> bool:
    """Whether the lags differ by whole beats.

    If they do not, as in bigeminy, adding beats to the shortest lag would not lead to the true one.
    """
    first_s, *others_s = lags_s.tolist()
    return all(abs(math.remainder(lag_s - first_s, interval_s)) <= _TOLERANCE_S for lag_s in others_s)


@compiled
def _pair_counts(residuals_s: Samples, tolerance_s: float) -> IndexArray:
    """How many pulses each lag pairs with a beat; -1 for a lag that fits decisively worse than the best."""
    changes_s, count = _changes(residuals_s)
    typical_s, costs, least = np.inf, np.zeros(len(residuals_s)), np.inf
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
        for k in range(residuals_s.shape[1]):
            paired += abs(residuals_s[row, k]) <= tolerance_s
        pairs[row] = paired if costs[row] < least + _DECISIVE_LOG_RATIO else -1
    return pairs


@inner
def _changes(residuals_s: Samples) -> tuple[Samples, int]:
    """How much each lag's residual changes from one pulse to the next, and the number of such changes.

    Using changes ignores slow drift in the true transit time. The columns that are known for every lag come
    first, and are the ones counted. The rest are NaN.
    """
    changes_s, count = np.empty(residuals_s.shape), 0
    for k in range(residuals_s.shape[1]):
        known = k > 0
        for row in range(len(residuals_s)):
            changes_s[row, k] = np.nan
            known = known and math.isfinite(residuals_s[row, k] - residuals_s[row, k - 1])
        for row in range(len(residuals_s) if known else 0):
            changes_s[row, count] = min(abs(residuals_s[row, k] - residuals_s[row, k - 1]), _LARGEST_CHANGE_S)
        count += known
    return changes_s, count


@compiled
def _likely_lags(beats_s: Samples, marks_s: Samples, interval_s: float, tolerance_s: float) -> Samples:
    """The lags that many pairs of a beat and a pulse share, at least half a beat apart and shortest first."""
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
    """For each lag and each pulse, the time of the beat that fits best, and the residual.

    The residual is NaN if the beat would lie beyond either end of the ECG.
    """
    matched_beats_s, residuals_s = (
        np.empty((len(lags_s), len(marks_s))),
        np.empty((len(lags_s), len(marks_s))),
    )
    for row in range(len(lags_s)):
        i = 0
        for k in range(len(marks_s)):
            due_s = marks_s[k] - lags_s[row]
            while i + 1 < len(beats_s) and beats_s[i + 1] - due_s < due_s - beats_s[i]:
                i += 1
            covered = beats_s[0] - _TOLERANCE_S <= due_s <= beats_s[-1] + _TOLERANCE_S
            matched_beats_s[row, k], residuals_s[row, k] = (
                beats_s[i],
                due_s - beats_s[i] if covered else np.nan,
            )
    return matched_beats_s, residuals_s
