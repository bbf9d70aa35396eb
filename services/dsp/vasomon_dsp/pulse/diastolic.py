"""Tells a diastolic wave from an early, weak pulse: only the diastolic wave repeats after every pulse."""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples

# The time from the systolic upstroke to the diastolic one is about the heart's ejection time.
MAX_LAG_S = 0.48
_SAME_LAG_S = 0.05
_WEAK_SHARE = 0.5
# Few hearts beat again this soon.
_SOON_S = 0.32
_WEAK_SHARE_IF_SOON = 0.8
_RAISED_FOOT = 0.2
_EARLY_RATIO = 1.4
_LOOK_AHEAD = 20


@compiled
def find_parents(times_s: Samples, sizes: Samples, feet: Samples, tops: Samples, large: float) -> IndexArray:
    """For each upstroke that could be a diastolic wave, the index of the pulse it would belong to; else -1.

    That pulse, its parent, is a stronger upstroke shortly before it whose size is over `large`. The wave must
    also be much weaker than its parent, or start high above the feet of the pulses on both sides, or come
    well before the middle of the cycle.
    """
    parents = np.empty(len(sizes), np.int64)
    parent = -1
    for i in range(len(sizes)):
        parents[i] = -1
        lag_s = times_s[i] - times_s[parent]
        if parent >= 0 and lag_s < MAX_LAG_S and sizes[i] < sizes[parent]:
            base, early = feet[parent], False
            for after in range(i + 1, min(i + _LOOK_AHEAD, len(sizes))):
                if sizes[after] > large:
                    base, early = max(base, feet[after]), times_s[after] - times_s[i] > _EARLY_RATIO * lag_s
                    break
            raised = feet[i] - base > _RAISED_FOOT * (tops[parent] - feet[parent])
            weak_share = _WEAK_SHARE_IF_SOON if lag_s < _SOON_S else _WEAK_SHARE
            if sizes[i] < weak_share * sizes[parent] or raised or early:
                parents[i] = parent
        if parents[i] < 0 and sizes[i] > large:
            parent = i
    return parents


@compiled
def repeated_shares(times_s: Samples, sizes: Samples, parents: IndexArray, pulses: IndexArray) -> Samples:
    """The size of each pulse's diastolic wave, as a share of the pulse's own size.

    A wave counts only to the extent that the next pulse has one too, at the same lag.
    """
    shares, lags_s = np.zeros(len(pulses)), np.zeros(len(pulses))
    for k in range(len(pulses)):
        pulse = pulses[k]
        for i in range(pulse + 1, min(pulse + _LOOK_AHEAD, len(sizes))):
            if parents[i] == pulse and sizes[i] / sizes[pulse] > shares[k]:
                shares[k], lags_s[k] = sizes[i] / sizes[pulse], times_s[i] - times_s[pulse]
    for k in range(len(pulses) - 1):
        shares[k] = min(shares[k], shares[k + 1]) if abs(lags_s[k] - lags_s[k + 1]) < _SAME_LAG_S else 0.0
    return shares
