"""Describes the state of a signal in each bin of a quarter of a second."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

BIN_S = 0.25
# A coarsely sampled or noise-free signal can be constant between slow beats, but not for this long.
_FLAT_S = 2.5
_LOST_SHARE = 0.25
_CLIPPED_SHARE = 0.5
_RESTING_S = 0.04


class Bins(NamedTuple):
    lost: Mask
    flat: Mask
    clipped: Mask  # mostly at the signal's highest or lowest value
    level: Samples  # halfway between the bin's extremes


def bin_count(samples: Samples, fs: float) -> int:
    return math.ceil(len(samples) / (fs * BIN_S) - 1e-9)


def describe_bins(samples: Samples, fs: float) -> Bins:
    return Bins(*_describe(samples, fs * BIN_S, bin_count(samples, fs)))


@compiled
def _describe(samples: Samples, per_bin: float, count: int) -> tuple[Mask, Mask, Mask, Samples]:
    low, high, lost_share = extremes(samples, per_bin, count)
    lost, still = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for b in range(count):
        lost[b], still[b] = lost_share[b] > _LOST_SHARE, low[b] == high[b]
    flat = long_runs(still, round(_FLAT_S / BIN_S))
    clipped, level = _clipped_and_level(samples, per_bin, low, high, flat)
    return lost, flat, clipped, level


@compiled
def extremes(samples: Samples, per_bin: float, count: int) -> tuple[Samples, Samples, Samples]:
    """Each bin's least value, greatest value and share of NaN. The first two are NaN if the whole bin is."""
    low, high, lost_share = np.empty(count), np.empty(count), np.empty(count)
    for b in range(count):
        first = min(int(b * per_bin), len(samples) - 1)
        stop = min(max(int((b + 1) * per_bin), first + 1), len(samples))
        least, most, lost = np.inf, -np.inf, 0
        for i in range(first, stop):
            value = samples[np.uint64(i)]
            lost += value != value
            least = value if value < least else least
            most = value if value > most else most
        low[b], high[b] = (least, most) if lost < stop - first else (np.nan, np.nan)
        lost_share[b] = lost / (stop - first)
    return low, high, lost_share


@inner
def _clipped_and_level(
    samples: Samples, per_bin: float, low: Samples, high: Samples, flat: Mask
) -> tuple[Mask, Samples]:
    floor, ceiling = np.inf, -np.inf
    for b in range(len(low)):
        if low[b] == low[b]:
            floor, ceiling = min(floor, low[b]), max(ceiling, high[b])
    clipped, level = np.empty(len(low), np.bool_), np.empty(len(low))
    for b in range(len(low)):
        share = 0.0
        if low[b] == floor or high[b] == ceiling:
            for i in range(int(b * per_bin), min(int((b + 1) * per_bin), len(samples))):
                share += (samples[i] == floor or samples[i] == ceiling) / per_bin
        clipped[b], level[b] = share > _CLIPPED_SHARE and not flat[b], (low[b] + high[b]) / 2
    return clipped, level


@compiled
def long_runs(mask: Mask, length: int) -> Mask:
    """The mask with only its runs of at least `length`. A run that fills the whole mask is kept too."""
    kept, start = np.zeros(len(mask), np.bool_), 0
    for i in range(len(mask) + 1):
        if i == len(mask) or not mask[i]:
            if i - start >= min(length, len(mask)):
                for j in range(start, i):
                    kept[j] = True
            start = i + 1
    return kept


def clipped_times_s(samples: Samples, fs: float, *, top: bool) -> Samples:
    """The times at which the signal stays at its highest or lowest value for longer than a peak would."""
    at_limit = samples == (np.fmax if top else np.fmin).reduce(samples)
    length = max(3, round(_RESTING_S * fs))
    if np.count_nonzero(at_limit) < min(length, len(samples)):
        return np.empty(0)
    return long_runs(at_limit, length).nonzero()[0] / fs


@compiled
def bin_of(times_s: Samples, count: int) -> IndexArray:
    bins = np.empty(len(times_s), np.int64)
    for i in range(len(bins)):
        bins[i] = min(int(times_s[i] / BIN_S), count - 1)
    return bins
