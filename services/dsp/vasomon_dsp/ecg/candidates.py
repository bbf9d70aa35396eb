"""Lists each peak of energy in the QRS band as a candidate beat, and describes it for the first network.

Lengths without a unit are in samples of 8 ms.
"""

from collections.abc import Iterator

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples

_MIN_SPACING = 7  # a candidate is the highest point within 56 ms
# This level is an envelope of 1e-7 of the signal's range; anything lower is rounding error.
_SILENT_LEVEL = 3e-4
_CORE = 12  # the QRS itself, which reaches 96 ms to each side
_FLANK = np.array([15, 18, 21, 25, 29, 33, 38, 44, 52])
_TAPS = np.concatenate([-_FLANK[::-1], np.arange(-_CORE, _CORE + 1), _FLANK])

# A candidate's surroundings are summarised in bins that widen with distance. The near bins are made of 32 ms
# cells and reach 0.8 s. The far bins are made of 256 ms cells and reach 8 s. Edges are counted in cells.
_NEAR_CELL, _NEAR_EDGES = 4, np.array([3, 5, 8, 12, 17, 25])
_FAR_CELL, _FAR_EDGES = 32, np.array([3, 6, 11, 32])

OUTLINE_COLUMNS = len(_TAPS)  # a row starts with the waveform itself
_SHAPE_COLUMNS = OUTLINE_COLUMNS + 6
_COLUMNS = _SHAPE_COLUMNS + 4 * (len(_NEAR_EDGES) + len(_FAR_EDGES))
_BATCH = 512


@compiled
def find_candidates(level: Samples) -> IndexArray:
    """Local maxima of the level. There is no threshold, so a large beat cannot hide a small one."""
    found = np.empty(len(level) // _MIN_SPACING + 1, dtype=np.int64)
    count = i = 0
    while i < len(level):
        top = level[i] > _SILENT_LEVEL
        away = 1
        while top and away <= _MIN_SPACING:
            top = level[i] >= max(level[max(i - away, 0)], level[np.uint64(min(i + away, len(level) - 1))])
            away += 1
        if top:
            found[count] = i
            count += 1
            i += _MIN_SPACING
        i += 1
    return found[:count]


def describe_candidates(traces: Traces, candidates: IndexArray) -> Iterator[Table]:
    """A row for each candidate, yielded in batches to limit the memory used.

    The rows do not depend on the ECG's sign or scale.
    """
    views = []
    for level in (traces.level, traces.sharpness):
        near = _cells(level, _NEAR_CELL)
        views.append((level, near, _NEAR_CELL, _NEAR_EDGES))
        views.append((level, _cells(near, _FAR_CELL // _NEAR_CELL), _FAR_CELL, _FAR_EDGES))
    for start in range(0, max(len(candidates), 1), _BATCH):
        batch = candidates[start : start + _BATCH]
        rows = np.empty((len(batch), _COLUMNS), dtype=np.float32)
        _describe_shapes(rows, batch, traces.wave, traces.level, traces.sharpness, _TAPS)
        column = _SHAPE_COLUMNS
        for level, cells, cell, edges in views:
            _describe_surroundings(rows, column, batch, level, cells, cell, edges)
            column += 2 * len(edges)
        yield rows


@inner
def _contrast(level: float, other: float) -> float:
    """Behaves like the logarithm of `level / other`, but stays between -3 and 3."""
    return 3 * (level - other) / (level + other)


@compiled
def _describe_shapes(
    rows: Table, candidates: IndexArray, wave: Samples, level: Samples, sharpness: Samples, taps: IndexArray
) -> None:
    last = len(wave) - 1
    for row in range(len(candidates)):
        at = candidates[row]
        base = (wave[max(at - _CORE, 0)] + wave[min(at + _CORE, last)]) / 2
        height = to_exceed = 1e-30
        for i in range(max(at - _CORE, 0), min(at + _CORE, last) + 1):
            value = wave[np.uint64(i)] - base
            if abs(value) > to_exceed:
                # The two ends lie equally far from the base. The margin stops rounding error from deciding
                # between them.
                height, to_exceed = value, abs(value) * (1 + 1e-9)
        for k in range(len(taps)):
            # Dividing by the signed height makes the main deflection point upward.
            value = wave[np.uint64(min(max(at + taps[k], 0), last))] - base
            rows[row, k] = 3 * value / (height + np.copysign(0.5 * value, height))
        k = len(taps)
        rows[row, k] = 3 * _contrast(1.5 * level[at], np.sqrt(abs(height)))
        rows[row, k + 1] = 3 * _contrast(1.5 * sharpness[at], level[at])
        for side in range(2):
            to_edge_s = (last - at if side else at) / RATE_HZ
            rows[row, k + 2 + side] = max(0.0, 2 - to_edge_s / 0.1)
            rows[row, k + 4 + side] = max(0.0, 2 - to_edge_s)


@compiled
def _cells(level: Samples, cell: int) -> Samples:
    """The highest level in each run of `cell` samples."""
    tops = np.empty((len(level) + cell - 1) // cell)
    for k in range(len(tops)):
        top = 0.0
        for i in range(k * cell, min(k * cell + cell, len(level))):
            top = max(top, level[np.uint64(i)])
        tops[k] = top
    return tops


@compiled
def _describe_surroundings(
    rows: Table,
    first: int,
    candidates: IndexArray,
    level: Samples,
    tops: Samples,
    cell: int,
    edges: IndexArray,
) -> None:
    """Compare each candidate's level with the highest level in each bin, and the mean, on each side."""
    for row in range(len(candidates)):
        own, own_cell, column = level[candidates[row]], candidates[row] // cell, first
        for side in range(-1, 2, 2):
            cells_available = own_cell + 1 if side < 0 else len(tops) - own_cell
            total, count = 0.0, 0
            for k in range(len(edges) - 1):
                top = 0.0
                for away in range(edges[k], min(edges[k + 1], cells_available)):
                    value = tops[np.uint64(own_cell + side * away)]
                    top, total, count = max(top, value), total + value, count + 1
                rows[row, column] = _contrast(own, top) if top > 0 else 0.0
                column += 1
            rows[row, column] = _contrast(own, total / count) if count else 0.0
            column += 1
