"""Trains the networks one after another, and saves the weights.

Each network trains on newly drawn windows, from which the first network makes the shortlist of the others.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.random import Generator

from vasomon.domain.signals import IndexArray
from vasomon_dsp.ecg.candidates import describe_candidates, find_candidates
from vasomon_dsp.ecg.detector import shortlist_candidates
from vasomon_dsp.ecg.network import WEIGHTS_FILE, Network, Table
from vasomon_dsp.ecg.traces import RATE_HZ, Traces, make_traces
from vasomon_dsp.ecg.training.examples import Example, draw_example
from vasomon_dsp.ecg.training.fitting import fit
from vasomon_dsp.ecg.training.recordings import FS, SETS, Sources, load_sources
from vasomon_dsp.ecg.training.spike_examples import spike_rows

_SEED = 0
_WINDOWS = 30_000
_HIDDEN = (48, 16)
_EPOCHS = (10, 12)  # of each beat network
_SPIKE_EPOCHS = 16
_SAME_BEAT_S = 0.11
_FAST_S = 0.36


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the ECG beat detector.")
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(SETS)}")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    if not all(any((arguments.data / name).glob("*.hea")) for name in SETS):
        parser.error(f"{arguments.data} does not hold the records of {', '.join(SETS)}")
    networks = train(load_sources(arguments.data), _WINDOWS)
    np.savez(arguments.output, *(layer for network in networks for layer in network))


def train(sources: Sources, windows: int) -> list[Network]:
    rng = np.random.default_rng(_SEED)
    networks: list[Network] = []
    for epochs in _EPOCHS:
        tables = (_labelled_rows(rng, sources, networks) for _ in range(windows))
        rows, labels = (np.concatenate(part) for part in zip(*tables, strict=True))
        print(f"network {len(networks) + 1}: {len(rows):,} candidates, {labels.mean():.0%} of them beats")
        networks.append(fit(rng, rows, labels, _HIDDEN, epochs))
    return [*networks, train_for_spikes(sources, 2 * windows, networks[0])]


def train_for_spikes(sources: Sources, windows: int, first_network: Network) -> Network:
    rng = np.random.default_rng(_SEED + 1)
    tables = (spike_rows(rng, sources, first_network) for _ in range(windows))
    rows, labels = (np.concatenate(part) for part in zip(*tables, strict=True))
    print(f"spike network: {len(rows):,} candidates, {labels.mean():.0%} of them spikes")
    return fit(rng, rows, labels, _HIDDEN, _SPIKE_EPOCHS)


def _labelled_rows(rng: Generator, sources: Sources, networks: list[Network]) -> tuple[Table, Table]:
    example = draw_example(rng, sources)
    traces = make_traces(example.signal, FS)
    candidates = find_candidates(traces.level)
    labels = _labels(example, traces, candidates)
    if networks:
        shortlist, rows = shortlist_candidates(traces, networks[0])
        labels = labels[np.searchsorted(candidates, shortlist.at)]
    else:
        rows = np.concatenate(list(describe_candidates(traces, candidates)))
    known = ~np.isnan(labels)
    return rows[known], labels[known]


def _labels(example: Example, traces: Traces, candidates: IndexArray) -> Table:
    """A label for each candidate: 1 for the best candidate of each beat, and 0 where there is no beat.

    The label is NaN for a beat's other candidates, and wherever the truth is unknown.
    """
    times_s, labels = candidates / RATE_HZ, np.zeros(len(candidates), dtype=np.float32)
    levels = traces.level[candidates]
    gaps_s = np.diff(example.beats_s, prepend=-np.inf, append=np.inf)
    for beat_s, gap_s in zip(example.beats_s, np.maximum(gaps_s[:-1], gaps_s[1:]), strict=True):
        distance_s = np.abs(times_s - beat_s)
        near = np.flatnonzero(distance_s < _SAME_BEAT_S)
        # A beat whose peak lies outside this window belongs to another window, and would be counted twice.
        if len(near) and 0 <= beat_s <= len(example.signal) / FS:
            best = near[np.argmax(levels[near] * (0.25 - distance_s[near]))]
            labels[near] = np.nan
            if gap_s < _FAST_S:
                # A fast rhythm of wide beats is nearly a sine wave, so its troughs mark the beats as well as
                # its crests do.
                labels[(distance_s < gap_s * 0.6) & (levels > 0.9 * levels[best]) & (labels == 0)] = np.nan
            labels[best] = 1
    for start_s, stop_s in example.unlabelled_s:
        labels[(times_s >= start_s) & (times_s <= stop_s)] = np.nan
    return labels


if __name__ == "__main__":
    main()
