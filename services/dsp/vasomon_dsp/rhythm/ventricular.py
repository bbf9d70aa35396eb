"""Finds ventricular tachycardia and fibrillation, from the evidence of all leads together."""

from collections.abc import Sequence

import numpy as np

from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.bins import BIN_S
from vasomon_dsp.quality.runs import Runs, find_runs
from vasomon_dsp.rhythm.timeline import Span, Timeline

# A lead without clear beats may be too noisy to show a run, so it speaks against one only faintly.
_UNCLEAR_LEAD_LOG_ODDS, _UNCLEAR_LEAD_WEIGHT = -2.0, 0.4
# Two leads that show a run are better evidence than either alone.
_AGREEMENT_LOG_ODDS = 1.0
# Under this rate, a sinus tachycardia with a bundle branch block is common, and looks much like a run.
SLOW_RUN_BPM = 130.0
_SLOWEST_RUN_S, _EVEN_SHARE, _STEADY_S = 0.58, 0.15, 8.0
_SAME_RUN_LOG_ODDS, _FAST_LOG_ODDS = 3.5, 2.0
_RATE_RANGE_BPM = (100.0, 300.0)


def ventricular_runs(leads: Sequence[Timeline], from_s: float, in_tachycardia: bool) -> Runs:
    """The runs after `from_s`. `in_tachycardia` says that one was reported shortly before time 0."""
    if not any(lead.has_run_evidence for lead in leads):
        return Runs([], [])
    start_s = min(lead.bins_s[0] for lead in leads if len(lead.bins_s))
    end_s = max(lead.bins_s[-1] for lead in leads if len(lead.bins_s))
    bins_s = np.arange(start_s, end_s + BIN_S / 2, BIN_S)
    bins_s = bins_s[bins_s > from_s]
    if not len(bins_s):
        return Runs([], [])
    evidence = _combined([_vote(lead, bins_s) for lead in leads])
    evidence[0] += np.max([_evidence_of_rate(lead, bins_s, in_tachycardia) for lead in leads], axis=0)
    return find_runs(evidence, float(bins_s[0]) - BIN_S / 2)


def _evidence_of_rate(lead: Timeline, bins_s: Samples, in_tachycardia: bool) -> Samples:
    """What a long stretch of fast, even beats adds to the log odds.

    Far from its beginning, a slow run looks much like conducted beats, and the network is unsure of it. A run
    that keeps its rate has not ended, and the faster such beats are, the more it costs to miss them.
    """
    added, intervals_s = np.zeros(len(bins_s)), lead.intervals_s
    even = (intervals_s[1:] < _SLOWEST_RUN_S) & (np.abs(np.diff(intervals_s)) < _EVEN_SHARE * intervals_s[1:])
    edges = np.flatnonzero(np.diff(even, prepend=False, append=False)).tolist()
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        start_s, end_s = lead.times_s[first], lead.times_s[last + 1]
        inside = (bins_s > start_s - _SLOWEST_RUN_S) & (bins_s < end_s + _SLOWEST_RUN_S)
        if in_tachycardia and start_s < -_STEADY_S and end_s > -_SLOWEST_RUN_S:
            added[inside] = _SAME_RUN_LOG_ODDS
        elif end_s - start_s > _STEADY_S and 60 / median(intervals_s[first:last]) >= SLOW_RUN_BPM:
            added[inside] = _FAST_LOG_ODDS
    return added


def _vote(lead: Timeline, bins_s: Samples) -> tuple[Samples, Samples]:
    """The lead's two rows of log odds at these times, and the weight of each of those values."""
    if not len(lead.bins_s):
        return np.zeros((2, len(bins_s))), np.zeros((2, len(bins_s)))
    nearest = np.minimum(np.searchsorted(lead.bins_s, bins_s - BIN_S / 2), len(lead.bins_s) - 1)
    run, kind = lead.run_evidence[:, nearest]
    is_there = np.isfinite(run) & (np.abs(lead.bins_s[nearest] - bins_s) <= 2 * BIN_S)
    shows_run = run > _UNCLEAR_LEAD_LOG_ODDS
    is_clear = np.concatenate([[False], lead.beating, [False]])[np.searchsorted(lead.times_s, bins_s)]
    counts_fully = shows_run | is_clear
    weight = np.where(counts_fully, 1.0, _UNCLEAR_LEAD_WEIGHT * lead.attached[nearest])
    # What kind of run it would be means nothing in a lead that shows none.
    weights = np.array([weight, shows_run]) * is_there
    return np.nan_to_num([np.where(counts_fully, run, _UNCLEAR_LEAD_LOG_ODDS), kind]), weights


def _combined(votes: list[tuple[Samples, Samples]]) -> Samples:
    """The weighted mean of the votes, and NaN where there are none."""
    log_odds, weights = np.array(votes).swapaxes(0, 1)
    total = weights.sum(axis=0)
    mean: Samples = (log_odds * weights).sum(axis=0) / np.where(total > 0, total, np.nan)
    mean[0] += _AGREEMENT_LOG_ODDS * (np.sum(weights[:, 0] * (log_odds[:, 0] > 0), axis=0) >= 2)
    return mean


def mean_rate_bpm(leads: Sequence[Timeline], span: Span) -> float | None:
    """The rate of a run, from the lead whose beats fill most of it evenly. None if no lead's beats do."""
    best_s, rate_bpm = (span[1] - span[0]) / 2, None
    for lead in leads:
        intervals_s = np.diff(lead.times_s[(lead.times_s > span[0]) & (lead.times_s < span[1])])
        if len(intervals_s) >= 3:
            even_s = intervals_s[np.abs(intervals_s / median(intervals_s) - 1) < 0.25]
            if even_s.sum() > best_s and _RATE_RANGE_BPM[0] <= 60 / even_s.mean() <= _RATE_RANGE_BPM[1]:
                best_s, rate_bpm = float(even_s.sum()), round(60 / float(even_s.mean()), 1)
    return rate_bpm
