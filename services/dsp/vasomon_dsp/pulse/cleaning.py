"""Removes what is not signal: lost samples, stuck stretches, spikes and jumps."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, bridge_gaps, decimate

# A clipped pulse stays constant for less than this. A sensor that is off stays constant for longer.
_STUCK_S = 1.0
_STUCK_AT_START_S = 0.25
# A straight line across a shorter gap is close enough to the pulse it hides.
_LONG_GAP_S = 0.1
_SPIKE_RATE_HZ = 50.0
# Even a single pulse has many steps between samples that are nearly as large as its largest. A jump of the
# sensor has at most one, when it jumps back. So a step is a jump if fewer than `_JUMP_PEERS` steps near it
# (its peers) come within a factor of `_JUMP_RATIO` of its size.
_JUMP_RATIO = 10.0
_JUMP_PEERS = 7
_JUMP_REACH_S = 3
_JUMP_RETURN_S = 0.3
# Sums of larger values could overflow.
_MAX_VALUE = 1e290


def clean(samples: Samples, fs: float) -> tuple[Samples, Mask]:
    """A finite copy with a straight line across each defect, and a mask of the lines not to be trusted."""
    kept = samples.copy()
    intact = _drop_stuck(kept, int(_STUCK_S * fs), int(_STUCK_AT_START_S * fs))
    bridged = kept if intact else bridge_gaps(kept)
    lost = np.zeros(len(kept), np.bool_)
    factor = max(1, int(fs / _SPIKE_RATE_HZ))
    coarse, per_second, wide = decimate(bridged, factor), int(fs / factor), fs >= _SPIKE_RATE_HZ
    if np.count_nonzero(_find_spikes(coarse, per_second, wide, 0.0) | _find_jumps(coarse, per_second, 0.0)):
        # Mains hum can average out to almost nothing, and a rounding step would then look like a defect. So a
        # defect must also exceed the median step of the full-rate signal.
        least = float(np.median(np.abs(np.diff(bridged))))
        lost = _spread(_find_jumps(coarse, per_second, least), factor, len(kept))
        kept[lost | _spread(_find_spikes(coarse, per_second, wide, least), factor, len(kept))] = np.nan
    elif intact:
        return kept, lost
    return bridge_gaps(kept), lost | _long_gaps(kept, int(_LONG_GAP_S * fs))


def level_bridges(samples: Samples, lost: Mask) -> Samples:
    """The signal shifted to start at zero and held constant wherever it is lost, so that no filter rings."""
    steps = np.diff(samples, prepend=samples[0])
    steps[1:][lost[1:] | lost[:-1]] = 0
    return np.cumsum(steps)


def _spread(blocks: Mask, factor: int, length: int) -> Mask:
    return np.pad(np.repeat(blocks, factor), (0, length - len(blocks) * factor), mode="edge")


@compiled
def _drop_stuck(samples: Samples, length: int, length_at_start: int) -> bool:
    """Overwrite stuck and absurdly large samples with NaN. Returns whether every sample is still finite."""
    lost = 0
    # Checking every `length`-th sample is enough: a run that is too long must include one of them.
    for probe in range(0, len(samples), length):
        start, stop, value = probe, probe + 1, samples[probe]
        while start > 0 and samples[start - 1] == value:
            start -= 1
        while stop < len(samples) and samples[stop] == value:
            stop += 1
        if stop - start > (length if start else length_at_start):
            for i in range(start, stop):
                samples[i] = np.nan
    for i in range(len(samples)):
        lost += not abs(samples[i]) < _MAX_VALUE
    for i in range(len(samples) if lost else 0):
        if not abs(samples[i]) < _MAX_VALUE:
            samples[i] = np.nan
    return lost == 0


@compiled
def _find_jumps(values: Samples, per_second: int, least: float) -> Mask:
    """Mark the samples on both sides of each jump.

    If the signal soon jumps back or ends, everything up to that point is marked too.
    """
    jumps = np.zeros(len(values), np.bool_)
    if len(values) < per_second:
        return jumps
    previous, soon = 0, _JUMP_RETURN_S * per_second
    # A step no larger than `small_step` has enough peers among the last few steps, so most steps need no
    # search.
    small_step, small_step_until = 0.0, 0
    for i in range(1, len(values)):
        step, peers = abs(values[i] - values[i - 1]), 0
        if step <= small_step and i < small_step_until:
            continue
        if i > _JUMP_PEERS:
            small_step, small_step_until = np.inf, i - _JUMP_PEERS + _JUMP_REACH_S * per_second
            for j in range(i - _JUMP_PEERS, i):
                small_step = min(small_step, abs(values[j] - values[j - 1]) * _JUMP_RATIO)
        for distance in range(1, _JUMP_REACH_S * per_second):
            for j in (i - distance, i + distance):
                peers += 0 < j < len(values) and abs(values[j] - values[j - 1]) * _JUMP_RATIO >= step
            if peers >= _JUMP_PEERS:
                break
        if peers < _JUMP_PEERS and step > least:
            stop = len(values) if len(values) - i < soon else i + 1
            for j in range(previous if i - previous < soon else i - 1, stop):
                jumps[j] = True
            previous = i
    return jumps


@compiled
def _long_gaps(samples: Samples, length: int) -> Mask:
    """Mark the gaps of over `length` samples, and any gap at either end."""
    gaps = np.zeros(len(samples), np.bool_)
    start = 0
    for i in range(len(samples) + 1):
        if i == len(samples) or math.isfinite(samples[i]):
            if i - start > length or start == 0 or i == len(samples):
                for j in range(start, i):
                    gaps[j] = True
            start = i + 1
    return gaps


@compiled
def _find_spikes(values: Samples, per_second: int, wide: bool, least: float) -> Mask:
    """Mark the values that lie farther from the running median than its range over the seconds nearby."""
    count = len(values)
    spikes = np.zeros(count, np.bool_)
    if count < 5:
        return spikes
    medians = np.empty(count)
    lows, highs = np.empty(count // per_second + 1), np.empty(count // per_second + 1)
    for i in range(count):
        at = min(max(i, 2), count - 3)
        low, high = values[at - 1], values[at + 1]
        if wide:
            low = max(min(values[at - 2], values[at - 1]), min(values[at + 1], values[at + 2]))
            high = min(max(values[at - 2], values[at - 1]), max(values[at + 1], values[at + 2]))
        medians[i] = max(min(low, high), min(max(low, high), values[at]))
    seconds = (count - 1) // per_second + 1
    for second in range(seconds):
        low = high = medians[second * per_second]
        for i in range(second * per_second, min(count, (second + 1) * per_second)):
            low, high = min(low, medians[i]), max(high, medians[i])
        lows[second], highs[second] = low, high
    for second in range(seconds):
        low, high = lows[second], highs[second]
        for near in range(max(0, second - 2), min(seconds, second + 3)):
            low, high = min(low, lows[near]), max(high, highs[near])
        for i in range(second * per_second, min(count, (second + 1) * per_second)):
            spikes[i] = abs(values[i] - medians[i]) > max(high - low, least)
    return spikes
