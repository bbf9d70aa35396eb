"""How much beats resemble each other. Real ones do; peaks of noise do not."""

import math

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

_POINTS = 24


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
        for point in range(_POINTS):
            row[point] /= math.sqrt(power) + 1e-300
    return rows


def likeness(rows: Samples) -> tuple[Samples, Samples]:
    """Each beat's correlation with the usual beat, and with the one other beat most like it."""
    if len(rows) < 2:
        return np.zeros(len(rows)), np.zeros(len(rows))
    pairs = rows @ rows.T
    np.fill_diagonal(pairs, 0)
    # The usual beat is the mean of the largest family, so that frequent ectopic beats do not blur it.
    head = int((np.maximum(pairs, 0) ** 4).sum(axis=1).argmax())
    family = pairs[head] >= min(0.8, pairs[head].max())
    family[head] = True
    others = rows[family].sum(axis=0) - rows * family[:, None]
    lengths = np.sqrt((others * others).sum(axis=1)) + 1e-300
    return (rows * others).sum(axis=1) / lengths, pairs.max(axis=1)
