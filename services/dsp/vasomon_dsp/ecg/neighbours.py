"""Compares each plausible candidate with those near it, in shape, size and timing, for the second network."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples

_REFRACTORY = 25  # samples, or 200 ms; beats at 250 a minute are 240 ms apart
_REACH = 20  # the number of candidates on each side that one is compared with
_LIKENESS_COLUMNS = 10
_TIMING_COLUMNS = 30


class Shortlist(NamedTuple):
    """The candidates that could be beats, with everything known about them except their log odds."""

    at: IndexArray
    outline: Table
    summary: Table
    log_level: Samples
    # Each candidate's correlations with the next `_REACH` candidates: first over the slope of the QRS, then
    # over the whole beat.
    qrs_likeness: Table
    beat_likeness: Table


def make_shortlist(traces: Traces, at: IndexArray, outline: Table, summary: Table) -> Shortlist:
    qrs = _correlate(_snippets(traces.wave, traces.level, at, -10, 1, 20, 2))
    beat = _correlate(_snippets(traces.wave, traces.level, at, -26, 4, 16, 8))
    return Shortlist(at, outline, summary, np.log(traces.level[at]), qrs, beat)


def describe_among_neighbours(shortlist: Shortlist, log_odds: Samples) -> Table:
    """A row for each candidate, given the log odds that the previous network gave to all of them."""
    at, outline, summary, log_level, qrs, beat = shortlist
    log_odds = np.minimum(np.maximum(log_odds, -8.0), 8.0)
    likeness = _describe_likeness(at, 1 / (1 + np.exp(-log_odds)), log_level, qrs, beat)
    timing = _describe_timing(at, log_odds, choose_beats(at, log_odds), likeness)
    average = average_look_alikes(outline, log_level, qrs, beat)
    return np.concatenate((likeness, timing, summary, average), axis=1)


@compiled
def choose_beats(at: IndexArray, log_odds: Samples) -> IndexArray:
    """The rows of the candidates with the greatest sum of log odds, a refractory period or more apart."""
    best = np.zeros(len(at) + 1)
    preceding = np.zeros(len(at), dtype=np.int64)  # how many candidates lie early enough to precede this one
    earlier = 0
    for i in range(len(at)):
        while at[i] - at[earlier] >= _REFRACTORY:
            earlier += 1
        preceding[i] = earlier
        best[i + 1] = max(best[i], best[earlier] + log_odds[i])
    chosen = np.zeros(len(at), dtype=np.int64)
    i = first = len(at)
    while i > 0:
        if best[i] > best[i - 1]:
            first -= 1
            chosen[first] = i - 1
            i = preceding[i - 1]
        else:
            i -= 1
    return chosen[first:]


@compiled
def _snippets(
    wave: Samples, level: Samples, at: IndexArray, start: int, step: int, count: int, span: int
) -> Table:
    """For each candidate, a unit vector of the wave's differences over `span` samples.

    Each vector is centred on the peak of the level, to a fraction of a sample.
    """
    last = len(wave) - 1
    snippets = np.empty((len(at), count), dtype=np.float32)
    values = np.zeros(count)
    for row in range(len(at)):
        before, top, after = level[max(at[row] - 1, 0)], level[at[row]], level[min(at[row] + 1, last)]
        shift = 0.5 * (after - before) / (2 * top - before - after + 1e-30)
        toward, share, power = (1 if shift > 0 else -1), abs(shift), 1e-60
        for k in range(count):
            i = min(max(at[row] + start + k * step, 1), last - span - 1)
            here, beside = wave[i + span] - wave[i], wave[i + toward + span] - wave[i + toward]
            values[k] = here + share * (beside - here)
            power += values[k] * values[k]
        gain = 1 / math.sqrt(power)
        for k in range(count):
            snippets[row, k] = values[k] * gain
    return snippets


@compiled
def _correlate(snippets: Table) -> Table:
    products = np.empty((len(snippets), _REACH), dtype=np.float32)
    for i in range(len(snippets)):
        for ahead in range(min(_REACH, len(snippets) - i - 1)):
            other = i + ahead + 1
            even = odd = np.float32(0)
            for k in range(snippets.shape[1] // 2):
                even += snippets[i, 2 * k] * snippets[other, 2 * k]
                odd += snippets[i, 2 * k + 1] * snippets[other, 2 * k + 1]
            products[i, ahead] = even + odd
    return products


@compiled
def _describe_likeness(at: IndexArray, chance: Samples, log_level: Samples, qrs: Table, beat: Table) -> Table:
    """How much each candidate resembles the likely beats near it, and how likely its look-alikes are."""
    rows = np.empty((len(at), _LIKENESS_COLUMNS), dtype=np.float32)
    for i in range(len(at)):
        weight = similarity = 0.05
        qrs_mean = beat_mean = size = spread = doubt = best_qrs = best_match = similar_chance = 0.0
        for j in range(max(i - _REACH, 0), min(i + _REACH + 1, len(at))):
            if abs(at[j] - at[i]) < _REFRACTORY:
                continue
            first, ahead, p = min(i, j), abs(i - j) - 1, chance[j]
            larger = log_level[i] - log_level[j]
            alike = max(0.0, qrs[first, ahead] + beat[first, ahead] - 1 - abs(larger))
            weight += p
            qrs_mean += p * qrs[first, ahead]
            beat_mean += p * beat[first, ahead]
            size += p * larger
            spread += p * larger * larger
            doubt += p * (1 - p)
            best_qrs = max(best_qrs, p * qrs[first, ahead])
            best_match = max(best_match, p * alike)
            similarity += alike * alike
            similar_chance += p * alike * alike
        size /= weight
        rows[i, 0], rows[i, 1] = 2 * qrs_mean / weight, 2 * beat_mean / weight
        rows[i, 2] = 4 * size / (1 + abs(size))
        rows[i, 3] = min(3.0, 4 * math.sqrt(max(0.0, spread / weight - size * size)))
        rows[i, 4], rows[i, 5] = 5 * doubt / weight, math.sqrt(weight) / 3
        rows[i, 6], rows[i, 7] = 2 * best_qrs, 2 * best_match
        rows[i, 8], rows[i, 9] = 2 * similar_chance / similarity, math.sqrt(similarity) / 2
    return rows


@compiled
def average_look_alikes(outline: Table, log_level: Samples, qrs: Table, beat: Table) -> Table:
    """The mean outline of each candidate and the neighbours that resemble it.

    Averaging removes noise. That shows whether a hump has P and T waves of its own, or is itself such a wave.
    """
    averages = np.zeros(outline.shape, dtype=np.float32)
    for i in range(len(outline)):
        total, sums = 0.0, averages[i]
        for j in range(max(i - _REACH, 0), min(i + _REACH + 1, len(outline))):
            first, ahead, other = min(i, j), abs(i - j) - 1, outline[j]
            alike = 0.5
            if j != i:
                alike = qrs[first, ahead] + beat[first, ahead] - 0.8 - abs(log_level[i] - log_level[j])
            if alike > 0:
                total += alike
                for k in range(len(sums)):
                    sums[k] += np.float32(alike) * other[k]
        for k in range(len(sums)):
            sums[k] *= np.float32(1 / total)
    return averages


@compiled
def _describe_timing(at: IndexArray, log_odds: Samples, beats: IndexArray, likeness: Table) -> Table:
    """Each candidate's timing among the beats chosen so far, their regularity, and its close competitors."""
    rows = np.zeros((len(at), _TIMING_COLUMNS), dtype=np.float32)
    before, after = -1, 0
    for i in range(len(at)):
        while before + 1 < len(beats) and at[beats[before + 1]] <= at[i] - _REFRACTORY:
            before += 1
        while after < len(beats) and at[beats[after]] < at[i] + _REFRACTORY:
            after += 1
        usual, scatter = _usual_interval(at, beats, before, after)
        rows[i, 0], rows[i, 1], rows[i, 2] = log_odds[i] / 3, math.log(usual / RATE_HZ), 4 * scatter
        both = 0.0
        for side in range(2):
            column, k = 6 + 12 * side, after if side else before
            if 0 <= k < len(beats):
                j = beats[k]
                gap = min(abs(at[j] - at[i]), 4 * RATE_HZ)
                both += gap
                rows[i, column], rows[i, column + 1] = 1.0, math.log(gap / RATE_HZ)
                rows[i, column + 2] = 2 * math.log(gap / usual)
                rows[i, column + 3] = max(0.0, 2 - 8 * abs(gap / usual - 1))
                rows[i, column + 4], rows[i, column + 5] = log_odds[j] / 3, likeness[j, 0]
                rows[i, column + 6] = likeness[j, 2] - likeness[i, 2]
                rows[i, column + 7] = likeness[j, 7]
            else:
                both += usual
            step, competitor = 2 * side - 1, i
            j = i + step
            while 0 <= j < len(at) and abs(at[j] - at[i]) < 1.5 * _REFRACTORY:
                if competitor == i or log_odds[j] > log_odds[competitor]:
                    competitor = j
                j += step
            if competitor != i:
                rows[i, column + 8] = 1 + log_odds[competitor] / 4
                rows[i, column + 9] = likeness[competitor, 0] - likeness[i, 0]
                rows[i, column + 10] = likeness[competitor, 2] - likeness[i, 2]
                rows[i, column + 11] = abs(at[competitor] - at[i]) / _REFRACTORY
        rows[i, 3] = 2 * math.log(both / usual)
        rows[i, 4] = max(0.0, 2 - 8 * abs(both / usual - 1))
        rows[i, 5] = max(0.0, 2 - 6 * abs(both / usual - 2))
    return rows


@inner
def _usual_interval(at: IndexArray, beats: IndexArray, before: int, after: int) -> tuple[float, float]:
    """The median of up to six intervals on each side, and their mean relative distance from that median."""
    ordered, count = np.zeros(12), 0
    for k in range(max(before - 6, 0), min(after + 6, len(beats) - 1)):
        if k < before or k >= after:
            interval, place = at[beats[k + 1]] - at[beats[k]], count
            while place > 0 and ordered[place - 1] > interval:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = interval
            count += 1
    if count < 2:
        return RATE_HZ, 0.5
    usual, scatter = min(ordered[count // 2], 4 * RATE_HZ), 0.0
    for k in range(count):
        scatter += min(0.5, abs(ordered[k] / usual - 1))
    return usual, scatter / count
