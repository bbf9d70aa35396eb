"""Measures how much beats resemble each other. Real beats do, and peaks of noise do not."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Samples

_POINTS = 24
_GROUP_LIKENESS = 0.8


@compiled
def outlines(signal: Samples, centres: Samples, before: float, after: float, slopes: bool) -> Samples:
    """A row for each beat: the signal or its slope around the beat, with zero mean and unit length."""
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
    pairs, best_matches, typical = _compare_pairs(rows)
    return _likeness_to_usual(rows, pairs, best_matches, typical), best_matches


@inner
def _compare_pairs(rows: Samples) -> tuple[Samples, Samples, int]:
    """The correlation of each pair of beats, each beat's highest correlation, and the most typical beat."""
    pairs, best_matches = np.zeros((len(rows), len(rows))), np.empty(len(rows))
    # With the beats in the innermost loop, the processor works on several pairs at once.
    columns = np.empty((_POINTS, len(rows)))
    for i in range(len(rows)):
        for point in range(_POINTS):
            value = columns[point, i] = rows[i, point]
            for j in range(i):
                pairs[i, j] += value * columns[point, j]
        for j in range(i):
            pairs[j, i] = pairs[i, j]
    typical, most_similarity = 0, 0.0
    for i in range(len(rows)):
        similarity = best = 0.0
        for j in range(len(rows)):
            similarity, best = similarity + max(pairs[i, j], 0.0) ** 4, max(best, pairs[i, j])
        best_matches[i] = best
        if similarity > most_similarity:
            typical, most_similarity = i, similarity
    return pairs, best_matches, typical


@inner
def _likeness_to_usual(rows: Samples, pairs: Samples, best_matches: Samples, typical: int) -> Samples:
    """Each beat's correlation with the usual beat.

    The usual beat is the mean of only those beats that resemble the most typical one, so that frequent
    ectopic beats do not blur it.
    """
    in_group, total = np.empty(len(rows)), np.zeros(_POINTS)
    for i in range(len(rows)):
        in_group[i] = i == typical or pairs[typical, i] >= min(_GROUP_LIKENESS, best_matches[typical])
        for point in range(_POINTS):
            total[point] += in_group[i] * rows[i, point]
    alike = np.empty(len(rows))
    for i in range(len(rows)):
        shared = power = 0.0
        for point in range(_POINTS):
            others = total[point] - in_group[i] * rows[i, point]
            shared, power = shared + others * rows[i, point], power + others * others
        alike[i] = shared / (math.sqrt(power) + 1e-300)
    return alike
