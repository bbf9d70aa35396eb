"""Finds the reference upstrokes, which show what a pulse looks like at each moment.

They are the prominent upstrokes that repeat. Motion and the noise in a pause do not repeat, so the reference
stays the same through them.
"""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.upstrokes import Upstrokes

# This is over half the longest interval, so a ripple between two slow pulses is never prominent.
_PROMINENT_REACH_S = 1.4
_PROMINENT_SHARE = 0.6
_NEIGHBOURS = 4
_ALIKE_CORRELATION = 0.9
_ALIKE_RATIO = 1.5
_MIN_ALIKE = 2
_MANY_ALIKE = 6
# Thresholds for an upstroke's strength divided by the noise near it. White noise very rarely reaches the
# first.
_SNR_WITHOUT_REPEATS = 16.0
_GOOD_SNR = 6.0
_MIN_SNR = 2.0
# A reference upstroke is dropped if it has under this share of the strongest one within this time.
_TOO_WEAK_REACH_S = 30.0
_TOO_WEAK_SHARE = 0.05


def find_references(upstrokes: Upstrokes) -> IndexArray:
    """The upstrokes that are surely pulses. If none repeats, those far above the noise are taken instead."""
    return _references(
        upstrokes.times_s, upstrokes.strengths, upstrokes.noise_levels, upstrokes.shapes, upstrokes.whole
    )


@compiled
def _references(
    times_s: Samples, strengths: Samples, noise_levels: Samples, shapes: Samples, whole: Mask
) -> IndexArray:
    every, clear = np.empty(len(whole), np.int64), np.empty(len(whole), np.bool_)
    for i in range(len(every)):
        every[i] = i
    prominent = _standing_out(every, times_s, strengths, _PROMINENT_REACH_S, _PROMINENT_SHARE)
    references = _kept(prominent, _repeats(prominent, strengths, noise_levels, shapes))
    if len(references) == 0:
        for k in range(len(prominent)):
            clear[k] = (
                whole[prominent[k]]
                and strengths[prominent[k]] > _SNR_WITHOUT_REPEATS * noise_levels[prominent[k]]
            )
        references = _kept(prominent, clear)
    return _standing_out(references, times_s, strengths, _TOO_WEAK_REACH_S, _TOO_WEAK_SHARE)


@inner
def _kept(chosen: IndexArray, keep: Mask) -> IndexArray:
    """The same as `chosen[keep]`, which is slow to compile."""
    kept, count = np.empty(len(chosen), np.int64), 0
    for k in range(len(chosen)):
        kept[count] = chosen[k]
        count += keep[k]
    return kept[:count]


@inner
def _standing_out(
    chosen: IndexArray, times_s: Samples, strengths: Samples, reach_s: float, share: float
) -> IndexArray:
    """Those of `chosen` that have at least `share` of the strength of the strongest within `reach_s`."""
    standing = np.empty(len(chosen), np.bool_)
    first = 0
    for k in range(len(chosen)):
        while times_s[chosen[first]] < times_s[chosen[k]] - reach_s:
            first += 1
        j, strongest = first, 0.0
        while j < len(chosen) and times_s[chosen[j]] <= times_s[chosen[k]] + reach_s:
            strongest = max(strongest, strengths[chosen[j]])
            j += 1
        standing[k] = strengths[chosen[k]] >= share * strongest
    return _kept(chosen, standing)


@inner
def _correlation(shapes: Samples, one: int, other: int) -> float:
    total = 0.0
    for point in range(shapes.shape[1]):
        total += shapes[one, point] * shapes[other, point]
    return total


@inner
def _repeats(chosen: IndexArray, strengths: Samples, noise_levels: Samples, shapes: Samples) -> Mask:
    repeating = np.empty(len(chosen), np.bool_)
    for i in range(len(chosen)):
        alike = 0
        for j in range(max(0, i - _NEIGHBOURS), min(len(chosen), i + _NEIGHBOURS + 1)):
            if j != i and 1 / _ALIKE_RATIO < strengths[chosen[i]] / strengths[chosen[j]] < _ALIKE_RATIO:
                alike += _correlation(shapes, chosen[i], chosen[j]) > _ALIKE_CORRELATION
        # The harmonics of a very fast pulse are measured as noise, so a pulse that seems noisy is accepted if
        # it repeats more often.
        snr = strengths[chosen[i]] / noise_levels[chosen[i]]
        repeating[i] = snr > _MIN_SNR and alike >= (_MIN_ALIKE if snr > _GOOD_SNR else _MANY_ALIKE)
    return repeating


@compiled
def likeness(shapes: Samples, references: IndexArray) -> Samples:
    """Each upstroke's best correlation with the two reference upstrokes on each side of it."""
    best = np.zeros(len(shapes))
    after = 0
    for i in range(len(shapes)):
        while after < len(references) and references[after] < i:
            after += 1
        for j in range(max(0, after - 2), min(len(references), after + 2)):
            best[i] = max(best[i], _correlation(shapes, i, references[j]))
    return best


@compiled
def nearby_median(times_s: Samples, values: Samples, at_s: Samples, count: int) -> Samples:
    """For each time in `at_s`, the median of the `count` values nearest to it in time.

    The times must be sorted, and there must be at least one value.
    """
    count = min(count, len(values))
    medians, ranked = np.empty(len(at_s)), np.empty(count)
    for j in range(count):
        ranked[j] = values[j]
        _move_into_order(ranked, j, j + 1)
    first = 0
    for i in range(len(at_s)):
        while first + count < len(values) and times_s[first + count] - at_s[i] < at_s[i] - times_s[first]:
            leaving = 0
            while leaving < count - 1 and ranked[leaving] != values[first]:
                leaving += 1
            ranked[leaving] = values[first + count]
            _move_into_order(ranked, leaving, count)
            first += 1
        medians[i] = (ranked[(count - 1) // 2] + ranked[count // 2]) / 2
    return medians


@inner
def _move_into_order(ranked: Samples, place: int, count: int) -> None:
    """Sort the first `count` values, of which only the one at `place` is out of order."""
    value = ranked[place]
    while place > 0 and ranked[place - 1] > value:
        ranked[place] = ranked[place - 1]
        place -= 1
    while place < count - 1 and ranked[place + 1] < value:
        ranked[place] = ranked[place + 1]
        place += 1
    ranked[place] = value
