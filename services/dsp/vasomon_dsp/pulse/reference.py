"""What a pulse looks like at each moment, learnt from upstrokes that repeat.

Motion and the noise in a pause do not repeat, so the reference carries over them unchanged.
"""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.upstrokes import Upstrokes

# Over half the longest interval, so that a ripple between slow pulses is never prominent.
_PROMINENT_REACH_S = 1.4
_PROMINENT_SHARE = 0.6
_NEIGHBOURS = 4
_ALIKE_CORRELATION = 0.9
_ALIKE_RATIO = 1.5
_MIN_ALIKE = 2
_MANY_ALIKE = 6
# Strength over hiss. White noise very rarely reaches the first.
_CLEAR_ALONE = 16.0
_WELL_CLEAR = 6.0
_MIN_CLEAR = 2.0
_DWARFED_REACH_S = 30.0
_DWARFED_SHARE = 0.05


def find_anchors(upstrokes: Upstrokes) -> IndexArray:
    """The upstrokes that are surely pulses; if none repeats, those that stand clear of the noise."""
    return _anchors(
        upstrokes.times_s, upstrokes.strengths, upstrokes.hisses, upstrokes.shapes, upstrokes.whole
    )


@compiled
def _anchors(
    times_s: Samples, strengths: Samples, hisses: Samples, shapes: Samples, whole: Mask
) -> IndexArray:
    every, clear = np.empty(len(whole), np.int64), np.empty(len(whole), np.bool_)
    for i in range(len(every)):
        every[i] = i
    prominent = _standing_out(every, times_s, strengths, _PROMINENT_REACH_S, _PROMINENT_SHARE)
    anchors = _kept(prominent, _repeats(prominent, strengths, hisses, shapes))
    if len(anchors) == 0:
        for k in range(len(prominent)):
            clear[k] = whole[prominent[k]] and strengths[prominent[k]] > _CLEAR_ALONE * hisses[prominent[k]]
        anchors = _kept(prominent, clear)
    return _standing_out(anchors, times_s, strengths, _DWARFED_REACH_S, _DWARFED_SHARE)


@inner
def _kept(chosen: IndexArray, keep: Mask) -> IndexArray:
    """NumPy's indexing by a mask is slow to compile."""
    kept, count = np.empty(len(chosen), np.int64), 0
    for k in range(len(chosen)):
        kept[count] = chosen[k]
        count += keep[k]
    return kept[:count]


@inner
def _standing_out(
    chosen: IndexArray, times_s: Samples, strengths: Samples, reach_s: float, share: float
) -> IndexArray:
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
def _repeats(chosen: IndexArray, strengths: Samples, hisses: Samples, shapes: Samples) -> Mask:
    repeating = np.empty(len(chosen), np.bool_)
    for i in range(len(chosen)):
        alike = 0
        for j in range(max(0, i - _NEIGHBOURS), min(len(chosen), i + _NEIGHBOURS + 1)):
            if j != i and 1 / _ALIKE_RATIO < strengths[chosen[i]] / strengths[chosen[j]] < _ALIKE_RATIO:
                alike += _correlation(shapes, chosen[i], chosen[j]) > _ALIKE_CORRELATION
        # The overtones of a very fast pulse count as hiss; it proves itself by repeating more.
        clear = strengths[chosen[i]] / hisses[chosen[i]]
        repeating[i] = clear > _MIN_CLEAR and alike >= (_MIN_ALIKE if clear > _WELL_CLEAR else _MANY_ALIKE)
    return repeating


@compiled
def likeness(shapes: Samples, anchors: IndexArray) -> Samples:
    """Each upstroke's best correlation with the two anchors on either side of it."""
    best = np.zeros(len(shapes))
    after = 0
    for i in range(len(shapes)):
        while after < len(anchors) and anchors[after] < i:
            after += 1
        for j in range(max(0, after - 2), min(len(anchors), after + 2)):
            best[i] = max(best[i], _correlation(shapes, i, anchors[j]))
    return best


@compiled
def nearby_median(times_s: Samples, values: Samples, at_s: Samples, count: int) -> Samples:
    """The median of the `count` values nearest to each moment. Times are sorted; there is one at least."""
    count = min(count, len(values))
    medians, ranked = np.empty(len(at_s)), np.empty(count)
    first, ranked_from = 0, -1
    for i in range(len(at_s)):
        while first + count < len(values) and times_s[first + count] - at_s[i] < at_s[i] - times_s[first]:
            first += 1
        if first != ranked_from:
            ranked_from = first
            for j in range(count):
                place = j
                while place > 0 and ranked[place - 1] > values[first + j]:
                    ranked[place] = ranked[place - 1]
                    place -= 1
                ranked[place] = values[first + j]
        medians[i] = (ranked[(count - 1) // 2] + ranked[count // 2]) / 2
    return medians
