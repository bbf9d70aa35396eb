"""Fixed rules that ask for more evidence where a false beat would hide an arrest or a slow rate."""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.ecg.traces import RATE_HZ
from vasomon_dsp.numerics.filters import Samples

_SURE_LOG_ODDS = 4.0
_REFERENCE_BEATS = 4
# These are shares of a sure beat's level. Levels are square roots, so in amplitude the shares are about 0.3,
# 0.4 and 0.5.
_FAINT_LEVEL = 0.55
_BLUNT_SHARPNESS = 0.62
_T_WAVE_LEVEL = 0.7
_T_WAVE_S = (0.2, 0.75)
_ISOLATED_S = 15.0
_PAUSE_S = 3.0
_PENALTY = 2.0
_PENALTY_FOR_TWO_SIGNS = 3.0


@compiled
def apply_guards(at: IndexArray, log_odds: Samples, level: Samples, sharpness: Samples) -> Samples:
    """Lower the log odds of a candidate that is faint, could be a T wave, or is far from every sure beat.

    A sure beat is one to which the networks gave high log odds, and faint means faint compared with those
    nearby. No candidate is ruled out: a small or wide beat that the networks are sure of is kept.
    """
    sure, count = np.zeros(len(at), dtype=np.int64), 0
    likely = 0
    for i in range(len(at)):
        likely += log_odds[i] > 0
        if log_odds[i] > _SURE_LOG_ODDS:
            sure[count] = at[i]
            count += 1
    lowered, passed = np.zeros(len(at)), 0
    for i in range(len(at)):
        while passed < count and sure[passed] < at[i]:
            passed += 1
        smallest, nearest_s = np.inf, np.inf
        for k in range(max(passed - _REFERENCE_BEATS, 0), min(passed + _REFERENCE_BEATS, count)):
            smallest = min(smallest, level[sure[k]])
            nearest_s = min(nearest_s, abs(at[i] - sure[k]) / RATE_HZ)
        faint = count > 0 and level[at[i]] < _FAINT_LEVEL * smallest
        # One or two beats get no penalty for being alone. They cannot be mistaken for a rhythm, and they have
        # no neighbours that could make the networks sure of them.
        alone = nearest_s > _ISOLATED_S and likely > 2
        t_like = False
        if passed > 0 and _T_WAVE_S[0] <= (at[i] - sure[passed - 1]) / RATE_HZ < _T_WAVE_S[1]:
            blunt = sharpness[at[i]] < _BLUNT_SHARPNESS * sharpness[sure[passed - 1]]
            t_like = blunt and level[at[i]] < _T_WAVE_LEVEL * level[sure[passed - 1]]
        lowered[i] = log_odds[i]
        if faint and (t_like or nearest_s > _PAUSE_S):
            lowered[i] -= _PENALTY_FOR_TWO_SIGNS
        elif faint or t_like or alone:
            lowered[i] -= _PENALTY
    return lowered
