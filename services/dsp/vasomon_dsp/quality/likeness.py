"""How much beats resemble each other. Real ones do; peaks of noise do not."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

_POINTS = 24
_FAMILY_LIKENESS = 0.8


@compiled
def outlines(signal: Samples, centres: Samples, before: float, after: float, slopes: bool) -> Samples:
    """A row for each beat: the signal or its slope around it, with no mean and a length of one."""
    rows, step = np.empty((len(centres), _POINTS)), (before + after) / _POINTS
    for beat in range(len(centres)):
        row, total, previous = rows[beat], 0.0, 0.0
        for point in range(-1, _POINTS):
            at = min(max(centres[beat] - before + (point + 1) * step, 0.0), len(signal) - 1.0)
            left = min(int(at), len(signal) - 2)
            value = signal[left] + (at - left) * (signal[left + 1] - signal[left])
            if point >= 0:
                row[point] = value - previous if slopes else value
                total += row[point]
            previous = value
        power = 0.0
        for point in range(_POINTS):
            row[point] -= total / _POINTS
            power += row[point] ** 2
        length = math.sqrt(power) + 1e-300
        for point in range(_POINTS):
            row[point] /= length
    return rows


@compiled
def likeness(rows: Samples) -> tuple[Samples, Samples]:
    """Each beat's correlation with the usual beat, and with the one other beat most like it."""
    pairs, twins, head = _compare_pairs(rows)
    return _family_likeness(rows, pairs, twins, head), twins


@inner
def _compare_pairs(rows: Samples) -> tuple[Samples, Samples, int]:
    """The correlation of each pair, each beat's best, and the beat that is most like the others."""
    pairs, twins = np.zeros((len(rows), len(rows))), np.empty(len(rows))
    # With the beats innermost, the processor works on several pairs at once.
    columns = np.empty((_POINTS, len(rows)))
    for i in range(len(rows)):
        for point in range(_POINTS):
            value = columns[point, i] = rows[i, point]
            for j in range(i):
                pairs[i, j] += value * columns[point, j]
        for j in range(i):
            pairs[j, i] = pairs[i, j]
    head, most_kin = 0, 0.0
    for i in range(len(rows)):
        kin = best = 0.0
        for j in range(len(rows)):
            kin, best = kin + max(pairs[i, j], 0.0) ** 4, max(best, pairs[i, j])
        twins[i] = best
        if kin > most_kin:
            head, most_kin = i, kin
    return pairs, twins, head


@inner
def _family_likeness(rows: Samples, pairs: Samples, twins: Samples, head: int) -> Samples:
    """The usual beat is the mean of the head's family, so that frequent ectopic beats do not blur it."""
    family, total = np.empty(len(rows)), np.zeros(_POINTS)
    for i in range(len(rows)):
        family[i] = i == head or pairs[head, i] >= min(_FAMILY_LIKENESS, twins[head])
        for point in range(_POINTS):
            total[point] += family[i] * rows[i, point]
    alike = np.empty(len(rows))
    for i in range(len(rows)):
        shared = power = 0.0
        for point in range(_POINTS):
            others = total[point] - family[i] * rows[i, point]
            shared, power = shared + others * rows[i, point], power + others * others
        alike[i] = shared / (math.sqrt(power) + 1e-300)
    return alike
