"""Rules out atrial flutter waves that are large enough for the networks to take them for fast wide beats."""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.traces import RATE_HZ
from vasomon_dsp.numerics.filters import Samples

_CYCLE_S = (0.16, 0.32)
_SAME_LEVEL = 1.12  # levels are square roots, so this is about a quarter in amplitude
_SHARPER = 1.25
_BEAT_WITHIN_S = 1.3
_PLAUSIBLE_LOG_ODDS = -3.0
_LEAST_WAVES, _LEAST_SHARE = 6, 0.25


@compiled
def remove_flutter_waves(at: IndexArray, log_odds: Samples, level: Samples, sharpness: Samples) -> None:
    """Rule out, in `log_odds`, the blunt waves that repeat at a flutter's rate between sharper beats.

    A run of ventricular beats has no sharper beats inside it, and a few couplets are too few to count.
    """
    blunt, repeating, likely = np.zeros(len(at), dtype=np.bool_), 0, 0
    for i in range(len(at)):
        if log_odds[i] > 0:
            likely += 1
            repeating += _repeats(at, level, sharpness, i) and _is_between_beats(at, log_odds, sharpness, i)
    if repeating < max(_LEAST_WAVES, _LEAST_SHARE * likely):
        return
    for i in range(len(at)):
        blunt[i] = _is_between_beats(at, log_odds, sharpness, i)
    for i in range(len(at)):
        if blunt[i]:
            log_odds[i] = -np.inf
        elif log_odds[i] > _PLAUSIBLE_LOG_ODDS and not _repeats(at, level, sharpness, i):
            # The networks doubt a beat that lies so close to what they took for other beats.
            log_odds[i] -= _PLAUSIBLE_LOG_ODDS


@inner
def _repeats(at: IndexArray, level: Samples, sharpness: Samples, i: int) -> bool:
    """Whether a candidate of the same level and sharpness lies one flutter cycle away."""
    for j in range(max(i - 3, 0), min(i + 4, len(at))):
        if _CYCLE_S[0] < abs(at[j] - at[i]) / RATE_HZ < _CYCLE_S[1]:
            larger, sharper = level[at[j]] / level[at[i]], sharpness[at[j]] / sharpness[at[i]]
            if max(larger, 1 / larger) < _SAME_LEVEL and max(sharper, 1 / sharper) < _SHARPER:
                return True
    return False


@inner
def _is_between_beats(at: IndexArray, log_odds: Samples, sharpness: Samples, i: int) -> bool:
    """Whether a sharper plausible beat lies near on each side, or on one side at the signal's end."""
    sides = ends = 0
    for step in range(-1, 2, 2):
        j = i + step
        while 0 <= j < len(at) and abs(at[j] - at[i]) < _BEAT_WITHIN_S * RATE_HZ:
            if log_odds[j] > _PLAUSIBLE_LOG_ODDS and sharpness[at[j]] > _SHARPER * sharpness[at[i]]:
                sides += 1
                break
            j += step
        ends += not 0 <= j < len(at)
    return sides > 0 and sides + ends == 2
