"""The state of a signal in each quarter of a second."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

Mask = NDArray[np.bool_]

BIN_S = 0.25
# A coarsely sampled or noise-free signal can stand still between slow beats, but not for this long.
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
    low, high, lost_share = extremes(samples, fs * BIN_S, bin_count(samples, fs))
    flat = long_runs(low == high, round(_FLAT_S / BIN_S))
    railed_share = _railed_share(samples, fs * BIN_S, low, high)
    return Bins(lost_share > _LOST_SHARE, flat, (railed_share > _CLIPPED_SHARE) & ~flat, (low + high) / 2)


@compiled
def extremes(samples: Samples, per_bin: float, count: int) -> tuple[Samples, Samples, Samples]:
    """Each bin's least and greatest value, and its share of NaN. Both are NaN where all are."""
    low, high, lost_share = np.full(count, np.nan), np.full(count, np.nan), np.ones(count)
    for b in range(count):
        first = min(int(b * per_bin), len(samples) - 1)
        stop = min(max(int((b + 1) * per_bin), first + 1), len(samples))
        least, most, lost = np.inf, -np.inf, 0
        for i in range(first, stop):
            value = samples[i]
            lost += value != value
            least = value if value < least else least
            most = value if value > most else most
        if lost < stop - first:
            low[b], high[b], lost_share[b] = least, most, lost / (stop - first)
    return low, high, lost_share


@compiled
def _railed_share(samples: Samples, per_bin: float, low: Samples, high: Samples) -> Samples:
    floor, ceiling, share = np.inf, -np.inf, np.zeros(len(low))
    for b in range(len(low)):
        if low[b] == low[b]:
            floor, ceiling = min(floor, low[b]), max(ceiling, high[b])
    for b in range(len(low)):
        if low[b] == floor or high[b] == ceiling:
            for i in range(int(b * per_bin), min(int((b + 1) * per_bin), len(samples))):
                share[b] += (samples[i] == floor or samples[i] == ceiling) / per_bin
    return share


@compiled
def long_runs(mask: Mask, length: int) -> Mask:
    """Only the runs of at least `length`, or a run that is all there is."""
    kept, start = np.zeros(len(mask), np.bool_), 0
    for i in range(len(mask) + 1):
        if i == len(mask) or not mask[i]:
            if i - start >= min(length, len(mask)):
                for j in range(start, i):
                    kept[j] = True
            start = i + 1
    return kept


def railed_times_s(samples: Samples, fs: float, *, top: bool) -> Samples:
    """When the signal rests at its highest or lowest value for longer than a peak would."""
    at_rail = samples == (np.fmax if top else np.fmin).reduce(samples)
    resting = long_runs(at_rail, max(3, round(_RESTING_S * fs)))
    return np.flatnonzero(resting) / fs


def bin_of(times_s: Samples, count: int) -> NDArray[np.int64]:
    return np.minimum((times_s / BIN_S).astype(np.int64), count - 1)
