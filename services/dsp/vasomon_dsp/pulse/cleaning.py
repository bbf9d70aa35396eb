"""Takes out what is not signal: lost samples, stuck stretches, spikes and jumps."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, bridge_gaps, decimate

# A clipped pulse stays level for less than this; a sensor that is off, for longer.
_STUCK_S = 1.0
_STUCK_AT_START_S = 0.25
# A straight line across a shorter gap is close enough to the pulse it hides.
_LONG_GAP_S = 0.1
_SPIKE_RATE_HZ = 50.0
# Even a lone pulse has many steps near its largest; a jump of the sensor has none but its way back.
_JUMP_RATIO = 10.0
_JUMP_PEERS = 7
_JUMP_REACH_S = 3
_JUMP_RETURN_S = 0.3
# Sums of larger values could overflow.
_MAX_VALUE = 1e290


def clean(samples: Samples, fs: float) -> tuple[Samples, Mask]:
    """A finite copy with straight lines across all these, and where such a line is not to be believed."""
    kept = samples.copy()
    intact = _drop_stuck(kept, int(_STUCK_S * fs), int(_STUCK_AT_START_S * fs))
    bridged = kept if intact else bridge_gaps(kept)
    lost = np.zeros(len(kept), np.bool_)
    factor = max(1, int(fs / _SPIKE_RATE_HZ))
    coarse, per_second, wide = decimate(bridged, factor), int(fs / factor), fs >= _SPIKE_RATE_HZ
    if np.count_nonzero(_find_spikes(coarse, per_second, wide, 0.0) | _find_jumps(coarse, per_second, 0.0)):
        # Hum can average out to nearly nothing, beside which a rounding step would look like a fault.
        least = float(np.median(np.abs(np.diff(bridged))))
        lost = _spread(_find_jumps(coarse, per_second, least), factor, len(kept))
        kept[lost | _spread(_find_spikes(coarse, per_second, wide, least), factor, len(kept))] = np.nan
    elif intact:
        return kept, lost
    return bridge_gaps(kept), lost | _long_gaps(kept, int(_LONG_GAP_S * fs))


def level_bridges(samples: Samples, lost: Mask) -> Samples:
    """The signal from zero, held level wherever it is lost, so that no filter rings at a jump."""
    steps = np.diff(samples, prepend=samples[0])
    steps[1:][lost[1:] | lost[:-1]] = 0
    return np.cumsum(steps)


def _spread(blocks: Mask, factor: int, length: int) -> Mask:
    return np.pad(np.repeat(blocks, factor), (0, length - len(blocks) * factor), mode="edge")


@compiled
def _drop_stuck(samples: Samples, length: int, length_at_start: int) -> bool:
    """Overwrite stuck and absurd samples with NaN, and tell whether all are still finite."""
    lost = 0
    # A run that is too long has the first sample in it, or one of every `length`.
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
    """Both ends of each jump, and everything up to a jump back or to the signal's end if that is near."""
    jumps = np.zeros(len(values), np.bool_)
    if len(values) < per_second:
        return jumps
    previous, soon = 0, _JUMP_RETURN_S * per_second
    # A step this small has its peers among the last few, which spares most steps the search.
    modest, modest_until = 0.0, 0
    for i in range(1, len(values)):
        step, peers = abs(values[i] - values[i - 1]), 0
        if step <= modest and i < modest_until:
            continue
        if i > _JUMP_PEERS:
            modest, modest_until = np.inf, i - _JUMP_PEERS + _JUMP_REACH_S * per_second
            for j in range(i - _JUMP_PEERS, i):
                modest = min(modest, abs(values[j] - values[j - 1]) * _JUMP_RATIO)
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
    """Gaps over `length` samples, and any gap at either end."""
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
    """Values farther from their running median than that median travels in the seconds around them."""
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
