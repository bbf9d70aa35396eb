"""How far estimated aortic beats lie from the true ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.transfer.checks import checked_beat, checked_rate
from vasomon_inference.aortic.transfer.indices import read_indices
from vasomon_inference.aortic.transfer.parameters import Errors

# The error assumed for an index that could not be compared on any beat. It is about the index's whole range.
_UNKNOWN_ERROR = 30.0
_MOST_LENGTH_MISMATCH = 0.1


class Pair(NamedTuple):
    """Two beats of equal length, each from its own foot. Pairs of one `group` are held out together."""

    peripheral: FloatArray
    aortic: FloatArray
    fs: float
    group: str


class Score(NamedTuple):
    """Errors averaged over the beats.

    `shifted_rmse_mmhg` is taken at the best circular shift, so it ignores where the foot was placed.
    """

    rmse_mmhg: float
    shifted_rmse_mmhg: float
    systolic_mae_mmhg: float
    errors: Errors


def checked_pair(peripheral: FloatArray, aortic: FloatArray, fs: float, group: str) -> Pair:
    """Drops trailing NaN, and stretches the aortic beat to the other's length. Raises ValueError."""
    fs = checked_rate(fs)
    peripheral, aortic = (checked_beat(_unpadded(beat), fs) for beat in (peripheral, aortic))
    stretch = len(aortic) / len(peripheral)
    if abs(stretch - 1) > _MOST_LENGTH_MISMATCH:
        raise ValueError(
            f"the two beats have {len(peripheral)} and {len(aortic)} samples, so they are not a pair"
        )
    stretched = np.interp(np.arange(len(peripheral)) * stretch, np.arange(len(aortic)), aortic)
    return Pair(peripheral, stretched, fs, group)


def score(pairs: Sequence[Pair], estimates: Sequence[FloatArray]) -> Score:
    table = np.array([_beat_errors(pair, estimate) for pair, estimate in zip(pairs, estimates, strict=True)])
    known = [column[~np.isnan(column)] for column in table.T[2:]]
    errors = [
        round(math.sqrt(np.mean(column_errors**2)), 3) if len(column_errors) else _UNKNOWN_ERROR
        for column_errors in known
    ]
    rmse, shifted, systolic = np.abs(table[:, :3]).mean(axis=0).tolist()
    return Score(rmse, shifted, systolic, Errors(*errors))


def _best_shift(estimate: FloatArray, truth: FloatArray) -> int:
    """By how many samples to roll `estimate`."""
    return int(np.fft.irfft(np.fft.rfft(truth) * np.fft.rfft(estimate).conj(), len(truth)).argmax())


def _beat_errors(pair: Pair, estimate: FloatArray) -> list[float]:
    shifted = np.roll(estimate, _best_shift(estimate, pair.aortic))
    rmse = [math.sqrt(np.mean((beat - pair.aortic) ** 2)) for beat in (estimate, shifted)]
    found, true = (read_indices(beat, pair.peripheral, pair.fs) for beat in (estimate, pair.aortic))
    return rmse + [math.nan if a is None or b is None else a - b for a, b in zip(found, true, strict=True)]


def _unpadded(beat: FloatArray) -> FloatArray:
    return beat[: np.flatnonzero(~np.isnan(beat)).max(initial=-1) + 1]
