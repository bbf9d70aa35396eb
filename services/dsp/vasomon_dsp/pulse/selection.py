"""Decides which upstrokes are pulses, by comparing their size and shape with those of their neighbours."""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.pulse.diastolic import MAX_LAG_S, find_parents, repeated_shares
from vasomon_dsp.pulse.reference import find_references, likeness, nearby_median
from vasomon_dsp.pulse.sequence import best_sequence
from vasomon_dsp.pulse.trace import Trace
from vasomon_dsp.pulse.upstrokes import Upstrokes

# An upstroke's size is its strength as a share of the strength of the reference upstrokes near it.
_MIN_SIZE = 0.12
_BREAK_EVEN_SIZE = 0.2
_SURE_SIZE = 0.45
_BREAK_EVEN_SNR = 12.0
_SHAPE_WEIGHT = 2.0
_BREAK_EVEN_LIKENESS = 0.8
_DIASTOLIC_MARGIN = 1.5
_LIKELY_REWARD = 0.3
_LONGEST_INTERVAL_S = 2.6
_NEAR_PULSES = 7
_NEAR_INTERVALS = 11


def select_pulses(trace: Trace, upstrokes: Upstrokes) -> IndexArray:
    """The indices into `upstrokes` of those that are pulses, in order."""
    references = find_references(upstrokes)
    if len(references) == 0:
        return references
    times_s, strengths = upstrokes.times_s, upstrokes.strengths
    usual, sizes = _usual_strengths_and_sizes(times_s, strengths, references)
    feet, tops = trace.level[upstrokes.feet], trace.level[upstrokes.tops]
    parents = find_parents(times_s, sizes, feet, tops, _SURE_SIZE)
    systolic, sure = _systolic_and_sure(references, sizes, parents)
    if 0 < len(systolic) < len(references):
        # A tall diastolic wave repeats as well as a pulse does, and must not become a reference.
        references = systolic
        usual, sizes = _usual_strengths_and_sizes(times_s, strengths, references)
        _, sure = _systolic_and_sure(references, sizes, parents)
    if len(sure) < 2:
        return sure
    shares = repeated_shares(times_s, sizes, parents, sure)
    shares = nearby_median(times_s[sure], shares, times_s, _NEAR_PULSES)
    likenesses = likeness(upstrokes.shapes, references)
    rewards = _rewards(sizes, likenesses, upstrokes.noise_levels, usual, parents, shares, upstrokes.seen_s)
    middles_s, intervals_s = _likely_intervals(times_s, rewards, sure)
    return best_sequence(times_s, rewards, nearby_median(middles_s, intervals_s, times_s, _NEAR_INTERVALS))


@compiled
def _usual_strengths_and_sizes(
    times_s: Samples, strengths: Samples, references: IndexArray
) -> tuple[Samples, Samples]:
    """For each upstroke, the strength of the references near it, and its own strength as a share of that."""
    reference_times_s, reference_strengths = np.empty(len(references)), np.empty(len(references))
    for k in range(len(references)):
        reference_times_s[k], reference_strengths[k] = times_s[references[k]], strengths[references[k]]
    usual = nearby_median(reference_times_s, reference_strengths, times_s, _NEAR_PULSES)
    sizes = np.empty(len(usual))
    for i in range(len(sizes)):
        sizes[i] = strengths[i] / usual[i]
    return usual, sizes


@compiled
def _systolic_and_sure(
    references: IndexArray, sizes: Samples, parents: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """The reference upstrokes that cannot be diastolic waves, and the large upstrokes that cannot be."""
    systolic, systolic_count = np.empty(len(references), np.int64), 0
    for k in range(len(references)):
        systolic[systolic_count] = references[k]
        systolic_count += parents[references[k]] < 0
    sure, sure_count = np.empty(len(sizes), np.int64), 0
    for i in range(len(sizes)):
        sure[sure_count] = i
        sure_count += sizes[i] > _SURE_SIZE and parents[i] < 0
    return systolic[:systolic_count], sure[:sure_count]


@compiled
def _likely_intervals(times_s: Samples, rewards: Samples, sure: IndexArray) -> tuple[Samples, Samples]:
    """The middle and length of each interval between upstrokes that are sure or likely to be pulses."""
    middles_s, intervals_s = np.empty(len(times_s)), np.empty(len(times_s))
    count, passed, previous = 0, 0, -1
    for i in range(len(times_s)):
        is_sure = passed < len(sure) and sure[passed] == i
        passed += is_sure
        if is_sure or rewards[i] > _LIKELY_REWARD:
            if previous >= 0:
                intervals_s[count] = min(times_s[i] - times_s[previous], _LONGEST_INTERVAL_S)
                middles_s[count] = times_s[i] - intervals_s[count] / 2
                count += 1
            previous = i
    return middles_s[:count], intervals_s[:count]


@compiled
def _rewards(
    sizes: Samples,
    likenesses: Samples,
    noise_levels: Samples,
    usual: Samples,
    parents: IndexArray,
    diastolic_shares: Samples,
    seen_s: Samples,
) -> Samples:
    """Each upstroke's reward, which is positive if it is more likely a pulse than not, ignoring rhythm."""
    rewards = np.empty(len(sizes))
    for i in range(len(sizes)):
        break_even = max(_BREAK_EVEN_SIZE, min(_SURE_SIZE, _BREAK_EVEN_SNR * noise_levels[i] / usual[i]))
        diastolic = _DIASTOLIC_MARGIN * diastolic_shares[i]
        if parents[i] >= 0:
            break_even = max(break_even, diastolic * sizes[parents[i]])
        elif seen_s[i] < MAX_LAG_S and sizes[i] < (1 + diastolic_shares[i]) / 2:
            # This may be the diastolic wave of a pulse that came just before the signal began or resumed.
            break_even = max(break_even, diastolic)
        shape = _SHAPE_WEIGHT * (likenesses[i] - _BREAK_EVEN_LIKENESS)
        rewards[i] = math.log(min(sizes[i], 1.0) / break_even) + shape if sizes[i] > _MIN_SIZE else -math.inf
    return rewards
