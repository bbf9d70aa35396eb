"""Fixed rules that ask for more evidence where a false beat would hide an arrest or a slow rate."""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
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
# These lengths are in samples of 8 ms. A T wave's peak comes 0.22 to 0.6 s after its QRS, and its height is
# measured above the wave 144 ms to each side.
_FIRST_T, _LAST_T, _T_REACH = 28, 75, 18
_T_HEIGHT = 0.1  # the least share of the QRS's height
_BLUNTER_THAN_QRS = 0.8
_LEAST_WITH_T = 5
_SHARE_WITH_T = 0.8
_CREDIT_FOR_T_WAVES = 3.0
_FULL_LEVEL = 0.85  # only a candidate with this share of the likely beats' mean level gets the credit


@compiled
def apply_guards(
    at: IndexArray, log_odds: Samples, wave: Samples, level: Samples, sharpness: Samples
) -> Samples:
    """Lower the log odds of a candidate that is faint, could be a T wave, or is far from every sure beat.

    A sure beat is one to which the networks gave high log odds, and faint means faint compared with those
    nearby. No candidate is ruled out: a small or wide beat that the networks are sure of is kept.

    Where few beats are sure, the likely ones may be P waves without a QRS. If nearly all have a T wave
    they are not, and their log odds are raised instead.
    """
    sure, count = np.zeros(len(at), dtype=np.int64), 0
    likely, total_level = 0, 0.0
    for i in range(len(at)):
        likely += log_odds[i] > 0
        total_level += level[at[i]] * (log_odds[i] > 0)
        if log_odds[i] > _SURE_LOG_ODDS:
            sure[count] = at[i]
            count += 1
    have_t_waves = count < likely / 2 and _have_t_waves(at, log_odds, wave, sharpness)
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
        elif faint or t_like or (alone and not have_t_waves):
            lowered[i] -= _PENALTY
        elif have_t_waves and level[at[i]] > _FULL_LEVEL * total_level / likely:
            lowered[i] += _CREDIT_FOR_T_WAVES
    return lowered


@inner
def _have_t_waves(at: IndexArray, log_odds: Samples, wave: Samples, sharpness: Samples) -> bool:
    """Whether nearly all the likely beats are followed, after one delay, by a blunter wave of one sign."""
    votes, count = np.zeros(_LAST_T), 0
    for i in range(len(at)):
        if log_odds[i] > 0 and _T_REACH <= at[i] < len(wave) - _LAST_T - _T_REACH:
            count += 1
            qrs = 0.0
            for near in range(at[i] - _T_REACH // 2, at[i] + _T_REACH // 2):
                qrs = max(qrs, abs(wave[near] - wave[at[i] - _T_REACH]))
            for delay in range(_FIRST_T, _LAST_T):
                t = at[i] + delay
                rise, fall = wave[t] - wave[t - _T_REACH], wave[t] - wave[t + _T_REACH]
                blunter = sharpness[t] < _BLUNTER_THAN_QRS * sharpness[at[i]]
                if blunter and rise * fall > 0 and min(abs(rise), abs(fall)) > _T_HEIGHT * qrs:
                    # A dip between two of the candidates' own waves is no T wave.
                    votes[delay] += np.sign(rise) * (abs(wave[t] - wave[at[i] - _T_REACH]) > _T_HEIGHT * qrs)
    return count >= _LEAST_WITH_T and bool(np.abs(votes).max() >= _SHARE_WITH_T * count)
