"""Decides which candidates are pacing spikes that are no beats, from the third network and fixed limits.

Taking a beat for a spike can raise a false asystole, so the limits favour the beat.
"""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.neighbours import Shortlist, average_look_alikes
from vasomon_dsp.ecg.network import Network, Table, evaluate
from vasomon_dsp.ecg.spikes import BREVITY, COLUMNS, EVENNESS, NOISE, describe_as_spikes, describe_brevity
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Mask, Samples

# The narrowest QRS has a brevity of about 0.5, and a spike of one sample has 2. Each unit of brevity beyond
# that QRS's adds to the network's log odds, and each unit short of it takes away.
_QRS_BREVITY, _SPIKE_BREVITY, _FULL_BREVITY = 0.5, 0.8, 1.7
_LOG_ODDS_PER_BREVITY = 2.5
# The log odds that mark a spike: when it is brief, when it is not, and on average with its look-alikes.
_BRIEF_LOG_ODDS, _BLUNT_LOG_ODDS, _TOGETHER_LOG_ODDS = 3.5, 6.0, 2.0
_ATRIAL_LOG_ODDS = 1.0
_LEAST_SPIKES = 3  # fewer in a signal are mostly beats in noise, so each needs the highest log odds
_NO_SPIKE_LOG_ODDS, _BEAT_LOG_ODDS = -4.0, 4.0
# A tiny QRS in noise has a spike's shape. So a spike must be over four times as high as the noise, or keep
# time to about 2 ms. These are the two limits as values of their columns.
_MOST_NOISE, _LEAST_EVENNESS = 0.75, 1.5
_FOLLOWS_S = (0.1, 0.5)  # from an atrial spike to its beat
_NEAR_SPIKES, _LEAST_HIDDEN_BEATS, _SHARE_HIDDEN = 8, 4, 0.7
_HIDDEN_LOG_ODDS = -7.0
_DOUBTFUL_LOG_ODDS, _LEAST_CAPTURED, _SHARE_OF_T_WAVE, _SHARE_OF_SPIKE = -2.5, 3, 0.3, 0.15
# These lengths are in samples of 8 ms.
_SAME_DELAY = 2
_T_WAVE = (18, 60)  # where a captured beat's T wave lies after its spike
_EDGE = 20  # a candidate this near the signal's end is cut off, and is judged only with its look-alikes


def remove_spikes(
    network: Network, traces: Traces, fs: float, shortlist: Shortlist, rows: Table, log_odds: Samples
) -> Samples:
    """Rule the spikes out in `log_odds`, which are those of being a beat, and return their times."""
    at, _, _, log_level, qrs, beat = shortlist
    own = describe_brevity(traces.unfiltered, fs, at)
    if not _may_be_paced(at, own, log_odds):
        return np.empty(0)
    rows = describe_as_spikes(traces, fs, shortlist, rows, own)
    spike_log_odds, _ = evaluate(network, rows)
    weighed = _weigh_brevity(spike_log_odds, own)
    together = average_look_alikes(weighed, log_level, qrs, beat)
    is_spike = _mark_spikes(at, len(traces.level), log_odds, spike_log_odds, weighed, together, rows)
    _mark_spikes_without_t_waves(is_spike, at, traces.wave, spike_log_odds, own)
    return _rule_out(at, is_spike, spike_log_odds, log_odds)


@compiled
def _may_be_paced(at: IndexArray, own: Table, log_odds: Samples) -> bool:
    """Whether any candidate is brief, or is a likely beat just before another. Most ECG has neither."""
    previous = -1
    for i in range(len(at)):
        if own[i, BREVITY] > _QRS_BREVITY and own[i, NOISE] < _MOST_NOISE:
            return True
        if log_odds[i] > 0:
            if previous >= 0 and at[i] - at[previous] < _FOLLOWS_S[1] * RATE_HZ:
                return True
            previous = i
    return False


@compiled
def _weigh_brevity(spike_log_odds: Samples, own: Table) -> Table:
    weighed = np.empty((len(own), 1), dtype=np.float32)
    for i in range(len(own)):
        beyond_qrs = min(own[i, BREVITY], _FULL_BREVITY) - _QRS_BREVITY
        weighed[i, 0] = spike_log_odds[i] + _LOG_ODDS_PER_BREVITY * beyond_qrs
    return weighed


@compiled
def _mark_spikes(
    at: IndexArray,
    length: int,
    log_odds: Samples,
    spike_log_odds: Samples,
    weighed: Table,
    together: Table,
    rows: Table,
) -> Mask:
    """The rows end with each candidate's own columns, and then their average over its look-alikes."""
    is_spike, average = np.zeros(len(at), dtype=np.bool_), rows.shape[1] - COLUMNS
    for i in range(len(at)):
        if rows[i, average + NOISE] < _MOST_NOISE or rows[i, average + EVENNESS] > _LEAST_EVENNESS:
            own = rows[i, average - COLUMNS : average]
            brief = own[BREVITY] > _SPIKE_BREVITY and own[NOISE] < _MOST_NOISE / 2
            whole = _EDGE <= at[i] < length - _EDGE
            alone = whole and (
                spike_log_odds[i] > _BRIEF_LOG_ODDS if brief else weighed[i, 0] > _BLUNT_LOG_ODDS
            )
            with_others = together[i, 0] > _TOGETHER_LOG_ODDS and weighed[i, 0] > _NO_SPIKE_LOG_ODDS
            follower = _follower(at, spike_log_odds, i)
            atrial = (
                spike_log_odds[i] > _ATRIAL_LOG_ODDS and follower >= 0 and log_odds[follower] > _BEAT_LOG_ODDS
            )
            is_spike[i] = alone or with_others or atrial
    return is_spike


@compiled
def _mark_spikes_without_t_waves(
    is_spike: Mask, at: IndexArray, wave: Samples, spike_log_odds: Samples, own: Table
) -> None:
    """Where some spikes surely capture, mark the doubtful ones that a far quieter lead follows."""
    swings, captured, total = np.full(len(at), np.inf), 0, 0.0
    for i in range(len(at)):
        brief = own[i, BREVITY] > _QRS_BREVITY and own[i, NOISE] < _MOST_NOISE
        if brief and at[i] + _T_WAVE[1] < len(wave):
            low, high = np.inf, -np.inf
            for k in range(at[i] + _T_WAVE[0], at[i] + _T_WAVE[1]):
                low, high = min(low, wave[k]), max(high, wave[k])
            height = abs(wave[at[i]] - wave[at[i] + _T_WAVE[0]])
            swings[i] = high - low if high - low < _SHARE_OF_SPIKE * height else np.inf
            if spike_log_odds[i] < _NO_SPIKE_LOG_ODDS:
                captured, total = captured + 1, total + high - low
    for i in range(len(at) if captured >= _LEAST_CAPTURED else 0):
        if spike_log_odds[i] > _DOUBTFUL_LOG_ODDS and swings[i] < _SHARE_OF_T_WAVE * total / captured:
            is_spike[i] = True


@compiled
def _rule_out(at: IndexArray, is_spike: Mask, spike_log_odds: Samples, log_odds: Samples) -> Samples:
    """A large atrial spike makes the beat after it look like a T wave, and so hides it.

    If most spikes are followed by such a wave after the same delay, each wave takes over the log odds of
    its spike.
    """
    spikes = np.flatnonzero(is_spike)
    if len(spikes) < _LEAST_SPIKES:
        spikes = np.flatnonzero(is_spike & (spike_log_odds > _BLUNT_LOG_ODDS))
    delays, followers = np.zeros(len(spikes), dtype=np.int64), np.zeros(len(spikes), dtype=np.int64)
    for k in range(len(spikes)):
        followers[k] = _follower(at, spike_log_odds, spikes[k])
        if followers[k] >= 0 and log_odds[followers[k]] > _HIDDEN_LOG_ODDS:
            delays[k] = at[followers[k]] - at[spikes[k]]
    for k in range(len(spikes)):
        same = total = 0
        for other in range(max(k - _NEAR_SPIKES, 0), min(k + _NEAR_SPIKES + 1, len(spikes))):
            same, total = same + (abs(delays[other] - delays[k]) <= _SAME_DELAY), total + 1
        if delays[k] and same >= max(_LEAST_HIDDEN_BEATS, _SHARE_HIDDEN * total):
            log_odds[followers[k]] = max(log_odds[followers[k]], log_odds[spikes[k]])
        log_odds[spikes[k]] = -np.inf
    return at[spikes] / RATE_HZ


@inner
def _follower(at: IndexArray, spike_log_odds: Samples, i: int) -> int:
    """The first candidate soon after `i` that is surely no spike, or -1."""
    for j in range(i + 1, len(at)):
        delay_s = (at[j] - at[i]) / RATE_HZ
        if delay_s > _FOLLOWS_S[1]:
            break
        if delay_s > _FOLLOWS_S[0] and spike_log_odds[j] < _NO_SPIKE_LOG_ODDS:
            return j
    return -1
