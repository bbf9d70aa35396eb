"""The detector from end to end: filter, list candidates, score them, and place each beat on its peak."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import IndexArray
from vasomon_dsp.ecg.candidates import OUTLINE_COLUMNS, describe_candidates, find_candidates
from vasomon_dsp.ecg.fiducial import place_on_peaks
from vasomon_dsp.ecg.flutter import remove_flutter_waves
from vasomon_dsp.ecg.guards import apply_guards
from vasomon_dsp.ecg.neighbours import Shortlist, choose_beats, describe_among_neighbours, make_shortlist
from vasomon_dsp.ecg.network import Network, Table, evaluate, shipped_networks
from vasomon_dsp.ecg.pacing import remove_spikes
from vasomon_dsp.ecg.traces import Traces, make_traces
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples

_LOWEST_RATE_HZ = 50.0
SHORTEST_S = 0.5
# The second network sees only candidates above these log odds. So timing and likeness to neighbours can
# promote a doubtful candidate, but never one whose own shape rules it out.
_SHORTLIST_LOG_ODDS = -4.0
_LEAST_HIDING_SPIKES = 4
_SPIKE_REACH_S, _TAIL_S = 0.024, 0.12
_UNCOVERED_LOG_ODDS = 4.0


class Detection(NamedTuple):
    peaks: IndexArray  # the sample index of each beat
    log_odds: Samples  # that each really is a beat
    spikes_s: Samples  # the times of pacing spikes that are no beats; a long spike may be listed twice


def detect_r_peaks(ecg: ArrayLike, fs: float) -> IndexArray:
    """Sorted sample indices of the heartbeats in one lead of ECG sampled at `fs` Hz.

    Unit, offset and polarity do not matter. NaN and inf are lost samples. Each index lies on a peak of the
    QRS, the same one in all beats of one shape. Input that is constant or under 0.5 s has no beats.

    The first steps follow Simhadri et al. (band-pass, energy, smoothing, peaks); small trained networks
    take the place of their threshold. docs/methods/ecg-beats.md gives the reasons and the limits.

    Raises ValueError if `ecg` is not one-dimensional, or `fs` is not a finite rate of 50 Hz or more.
    """
    samples, fs = checked_lead(ecg, fs)
    if len(samples) < SHORTEST_S * fs:
        return np.empty(0, dtype=np.int64)
    return find_beats(make_traces(samples, fs), fs)[0]


def checked_lead(ecg: ArrayLike, fs: float) -> tuple[Samples, float]:
    samples, fs = as_samples(ecg), float(fs)
    if not _LOWEST_RATE_HZ <= fs < np.inf:
        raise ValueError(f"an ECG needs a sample rate of at least {_LOWEST_RATE_HZ:g} Hz, not {fs:g}")
    return samples, fs


def find_beats(traces: Traces, fs: float) -> tuple[IndexArray, Samples]:
    """Each beat's sample index, and the log odds that it really is a beat."""
    return find_beats_and_spikes(traces, fs)[:2]


def find_beats_and_spikes(traces: Traces, fs: float) -> Detection:
    """The beats, and the pacing spikes that are no beats: atrial ones, and those that fail to capture."""
    found = _detect(traces, fs)
    if len(found.spikes_s) < max(_LEAST_HIDING_SPIKES, 2 * len(found.peaks)):
        return found
    # Beside tall spikes that capture nothing, the heart's own escape beats look too small to be beats.
    again = _detect(make_traces(_without(traces.unfiltered, found.spikes_s, fs), fs), fs)
    sure = again.log_odds > _UNCOVERED_LOG_ODDS
    if np.count_nonzero(sure) <= max(len(found.peaks), 2) or np.mean(sure) < 0.5:
        return found
    # What is left of a spike can look like a beat too, but escape beats do not keep step with the spikes.
    nearest = np.minimum(np.searchsorted(found.spikes_s, again.peaks / fs - _TAIL_S), len(found.spikes_s) - 1)
    if np.mean(np.abs(found.spikes_s[nearest] - again.peaks / fs)[sure] < _TAIL_S) > 0.5:
        return found
    return Detection(again.peaks[sure], again.log_odds[sure], found.spikes_s)


def _without(samples: Samples, spikes_s: Samples, fs: float) -> Samples:
    """The samples with each spike marked as lost."""
    reach = round(_SPIKE_REACH_S * fs)
    around = np.rint(spikes_s * fs).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    blanked = samples.copy()
    blanked[np.clip(around, 0, len(samples) - 1)] = np.nan
    return blanked


def _detect(traces: Traces, fs: float) -> Detection:
    alone, among_neighbours, for_spikes = shipped_networks()
    shortlist, rows = shortlist_candidates(traces, alone)
    log_odds, _ = evaluate(among_neighbours, rows)
    spikes_s = remove_spikes(for_spikes, traces, float(fs), shortlist, rows, log_odds)
    remove_flutter_waves(shortlist.at, log_odds, traces.level, traces.sharpness)
    log_odds = apply_guards(shortlist.at, log_odds, traces.wave, traces.level, traces.sharpness)
    chosen = choose_beats(shortlist.at, log_odds)
    indices = place_on_peaks(traces, shortlist.at[chosen], fs)
    if np.count_nonzero(indices[1:] <= indices[:-1]):
        # In rare cases, two beats that were a refractory period apart are placed on the same peak.
        indices, first = np.unique(indices, return_index=True)
        chosen = chosen[first]
    return Detection(indices, log_odds[chosen], spikes_s)


def shortlist_candidates(traces: Traces, network: Network) -> tuple[Shortlist, Table]:
    """The candidates that the first network finds plausible, and a row for each among its neighbours."""
    candidates = find_candidates(traces.level)
    batches = [_score_alone(network, rows) for rows in describe_candidates(traces, candidates)]
    joined = batches[0] if len(batches) == 1 else map(np.concatenate, zip(*batches, strict=True))
    plausible, log_odds, outline, summary = joined
    shortlist = make_shortlist(traces, candidates[plausible], outline, summary)
    return shortlist, describe_among_neighbours(shortlist, log_odds)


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
