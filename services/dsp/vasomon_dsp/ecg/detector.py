"""The detector from end to end: filter, list candidates, score them, and place each beat on its peak."""

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.ecg.candidates import OUTLINE_COLUMNS, describe_candidates, find_candidates
from vasomon_dsp.ecg.fiducial import place_on_peaks
from vasomon_dsp.ecg.guards import apply_guards
from vasomon_dsp.ecg.neighbours import Shortlist, choose_beats, describe_among_neighbours, make_shortlist
from vasomon_dsp.ecg.network import Network, Table, evaluate, shipped_networks
from vasomon_dsp.ecg.traces import Traces, make_traces
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples

_LOWEST_RATE_HZ = 50.0
_SHORTEST_S = 0.5
# The second network sees only candidates above these log odds. So timing and likeness to neighbours can
# promote a doubtful candidate, but never one whose own shape rules it out.
_SHORTLIST_LOG_ODDS = -4.0


def detect_r_peaks(ecg: ArrayLike, fs: float) -> IndexArray:
    """Sorted sample indices of the heartbeats in one lead of ECG sampled at `fs` Hz.

    Unit, offset and polarity do not matter. NaN and inf are lost samples. Each index lies on a peak of the
    QRS, the same one in all beats of one shape. Input that is constant or under 0.5 s has no beats.

    The first steps follow Simhadri et al. (band-pass, energy, smoothing, peaks); two small trained networks
    take the place of their threshold. docs/methods/ecg-beats.md gives the reasons and the limits.

    Raises ValueError if `ecg` is not one-dimensional, or `fs` is not a finite rate of 50 Hz or more.
    """
    samples, fs = as_samples(ecg), float(fs)
    if not _LOWEST_RATE_HZ <= fs < np.inf:
        raise ValueError(f"an ECG needs a sample rate of at least {_LOWEST_RATE_HZ:g} Hz, not {fs:g}")
    if len(samples) < _SHORTEST_S * fs:
        return np.empty(0, dtype=np.int64)
    return find_beats(make_traces(samples, fs), fs)[0]


def find_beats(traces: Traces, fs: float) -> tuple[IndexArray, Samples]:
    """Each beat's sample index, and the log odds that it really is a beat."""
    shortlist, log_odds = score_candidates(traces, shipped_networks())
    log_odds = apply_guards(shortlist.at, log_odds, traces.level, traces.sharpness)
    chosen = choose_beats(shortlist.at, log_odds)
    indices = place_on_peaks(traces, shortlist.at[chosen], fs)
    if not np.count_nonzero(indices[1:] <= indices[:-1]):
        return indices, log_odds[chosen]
    # In rare cases, two beats that were a refractory period apart are placed on the same peak.
    indices, first = np.unique(indices, return_index=True)
    return indices, log_odds[chosen[first]]


def score_candidates(traces: Traces, networks: list[Network]) -> tuple[Shortlist, Samples]:
    """The plausible candidates, and their log odds of being beats after all networks have scored them."""
    candidates = find_candidates(traces.level)
    batches = [_score_alone(networks[0], rows) for rows in describe_candidates(traces, candidates)]
    joined = batches[0] if len(batches) == 1 else map(np.concatenate, zip(*batches, strict=True))
    plausible, log_odds, outline, summary = joined
    shortlist = make_shortlist(traces, candidates[plausible], outline, summary)
    for network in networks[1:]:
        log_odds, _ = evaluate(network, describe_among_neighbours(shortlist, log_odds))
    return shortlist, log_odds


def _score_alone(network: Network, rows: Table) -> tuple[Mask, Samples, Table, Table]:
    """Which candidates are plausible, and the log odds, outline and summary of the plausible ones."""
    log_odds, summary = evaluate(network, rows)
    plausible = log_odds > _SHORTLIST_LOG_ODDS
    return (
        plausible,
        log_odds[plausible],
        rows[:, :OUTLINE_COLUMNS].compress(plausible, 0),
        summary.compress(plausible, 0),
    )
