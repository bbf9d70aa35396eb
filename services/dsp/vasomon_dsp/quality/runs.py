"""Turns what the rhythm network says of one lead into that lead's evidence of ventricular runs."""

from typing import NamedTuple

import numpy as np

from vasomon_dsp.arrhythmia.inputs import FRAME_S
from vasomon_dsp.arrhythmia.network import LogOdds
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.quality.bins import BIN_S

# Log odds are limited to this size, so that no one bin or lead outweighs several others.
MOST_LOG_ODDS = 8.0
# A lead whose log odds all lie under this shows no run at all, and its evidence is not stored.
_NEGLIGIBLE_LOG_ODDS = -4.0
_STEPS_PER_UNIT = 15
_NO_SIGNAL = -128

# A run lasts while the log odds stay above the first value, apart from brief dips. It counts only if their
# mean reaches the second value somewhere, over the time that about four fast beats take.
_GOES_ON_LOG_ODDS = -1.0
_BEGINS_LOG_ODDS = 1.5
_LONGEST_DIP_BINS = 4
_SHORTEST_RUN_BINS = 5
# Fibrillation pages someone at once, so it needs stronger and longer evidence.
_FIBRILLATION_LOG_ODDS = 2.0
_SHORTEST_FIBRILLATION_BINS = 14


class Runs(NamedTuple):
    """Spans in seconds."""

    tachycardia: list[tuple[float, float]]
    fibrillation: list[tuple[float, float]]


def packed_evidence(found: LogOdds, no_signal: Mask) -> bytes:
    """The log odds as a `Track` keeps them. `no_signal` marks the bins that are evidence of nothing."""
    if found.run.max() < _NEGLIGIBLE_LOG_ODDS:
        return b""
    frames_s, bins_s = np.arange(0.5, len(found.run)) * FRAME_S, np.arange(0.5, len(no_signal)) * BIN_S
    rows = np.array([np.interp(bins_s, frames_s, row) for row in (found.run, found.fibrillation)])
    steps = np.rint(np.clip(rows, -MOST_LOG_ODDS, MOST_LOG_ODDS) * _STEPS_PER_UNIT).astype(np.int8)
    steps[:, no_signal] = _NO_SIGNAL
    return bytes(steps.tobytes())


def unpacked_evidence(packed: bytes, count: int) -> Samples:
    """Two rows of `count` bins: the log odds of a run, and that the run is fibrillation. NaN is no signal."""
    if not packed:
        return np.full((2, count), -MOST_LOG_ODDS)
    steps = np.frombuffer(packed, np.int8).reshape(2, -1)
    return np.where(steps == _NO_SIGNAL, np.nan, steps / _STEPS_PER_UNIT)


def find_runs(evidence: Samples, start_s: float) -> Runs:
    """The runs in two rows of log odds whose first bin starts at `start_s`.

    A run that turns into fibrillation stays that to its end.
    """
    runs = Runs([], [])
    if not np.count_nonzero(evidence[0] > _BEGINS_LOG_ODDS):
        return runs
    run, kind = np.where(np.isnan(evidence), [[_GOES_ON_LOG_ODDS], [0.0]], evidence)
    for first, stop in _stretches(run > _GOES_ON_LOG_ODDS):
        turn = first + _start_of_fibrillation(run[first:stop], kind[first:stop])
        if np.any(_means(run[first:turn], _SHORTEST_RUN_BINS) > _BEGINS_LOG_ODDS):
            runs.tachycardia.append((start_s + first * BIN_S, start_s + turn * BIN_S))
        if turn < stop:
            runs.fibrillation.append((start_s + turn * BIN_S, start_s + stop * BIN_S))
    return runs


def _stretches(mask: Mask) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        is_after_dip = stretches and first - stretches[-1][1] <= _LONGEST_DIP_BINS
        stretches.append((stretches.pop()[0] if is_after_dip else first, stop))
    return stretches


def _start_of_fibrillation(run: Samples, kind: Samples) -> int:
    """The bin of a run at which it becomes fibrillation, or its length if it never does."""
    length = _SHORTEST_FIBRILLATION_BINS
    starts = np.flatnonzero((_means(run, length) > _FIBRILLATION_LOG_ODDS) & (_means(kind, length) > 0))
    if not len(starts):
        return len(run)
    # A few seconds of tachycardia that lead straight into fibrillation are part of it.
    return int(starts[0]) if starts[0] >= length else 0


def _means(values: Samples, length: int) -> Samples:
    """The mean of every `length` consecutive values."""
    return np.convolve(values, np.full(length, 1 / length), "valid") if len(values) >= length else np.empty(0)
