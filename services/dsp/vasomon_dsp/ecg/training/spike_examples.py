"""Labelled rows for the spike network: paced ECG, and the beats that are most like spikes."""

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from vasomon.domain.signals import IndexArray
from vasomon_dsp.ecg.detector import shortlist_candidates
from vasomon_dsp.ecg.network import Network, Table
from vasomon_dsp.ecg.spikes import describe_as_spikes, describe_brevity
from vasomon_dsp.ecg.traces import RATE_HZ, make_traces
from vasomon_dsp.ecg.training.examples import Example, _excerpt, changing_gain, random_noise, with_faults
from vasomon_dsp.ecg.training.flutter import flutter_waves, simulate_flutter
from vasomon_dsp.ecg.training.pacing import add_pacemaker, simulate_bare_qrs, simulate_pacing
from vasomon_dsp.ecg.training.recordings import FS, Sources
from vasomon_dsp.ecg.training.simulation import log_uniform, simulate
from vasomon_dsp.numerics.filters import Mask, Samples

# The share of the examples that each source gives.
_SHARES = {"rhythm": 0.08, "bare QRS": 0.05, "pacing": 0.34, "flutter": 0.02}
_SHARES |= {"mitdb": 0.14, "ludb": 0.1, "qtdb": 0.03, "failed pacing": 0.02, "unlabelled": 0.22}
# A candidate belongs to a spike from this long before it to this long after it, which takes in its tail.
_SPIKE_S = (-0.05, 0.13)
_BEAT_S = (-0.11, 0.11)


def spike_rows(rng: Generator, sources: Sources, first_network: Network) -> tuple[Table, Table]:
    """The shortlist of one window. The label is 1 for a spike that is no part of a beat, and otherwise 0."""
    length = int(FS * (rng.uniform(1.5, 6) if rng.random() < 0.1 else rng.uniform(8, 25)))
    example = _without_noise(rng, sources, length)
    signal = example.signal * changing_gain(rng, len(example.signal))
    signal += random_noise(rng, sources, len(signal), quiet=rng.random() < 0.5)
    example = with_faults(rng, example._replace(signal=signal))
    signal, fs = _at_some_rate(rng, example.signal)
    traces = make_traces(signal, fs)
    shortlist, rows = shortlist_candidates(traces, first_network)
    labels = _near(shortlist.at, example.spikes_s, *_SPIKE_S) & ~_near(
        shortlist.at, example.beats_s, *_BEAT_S
    )
    own = describe_brevity(traces.unfiltered, fs, shortlist.at)
    return describe_as_spikes(traces, fs, shortlist, rows, own), labels.astype(np.float32)


def _without_noise(rng: Generator, sources: Sources, length: int) -> Example:
    match source := rng.choice(list(_SHARES), p=list(_SHARES.values())):
        case "rhythm":
            return Example(*simulate(rng, length, sources.mitdb), [])
        case "bare QRS":
            return Example(*simulate_bare_qrs(rng, length), [])
        case "pacing":
            signal, beats_s, spikes_s = simulate_pacing(rng, length, sources.mitdb)
            return Example(signal, beats_s, [], spikes_s)
        case "flutter":
            return Example(*simulate_flutter(rng, length), [])
        case "failed pacing":
            example = _excerpt(rng, sources.failed_pacing, length)
            return Example(example.signal, np.empty(0), [], spikes_s=example.beats_s)
        case "unlabelled":
            records = sources.unlabelled[rng.integers(len(sources.unlabelled))]
            return _excerpt(rng, records[rng.integers(len(records))], length)
    records = {"mitdb": sources.mitdb, "ludb": sources.ludb, "qtdb": sources.qtdb}[source]
    example, kind = _excerpt(rng, records[rng.integers(len(records))], length), rng.random()
    if kind < 0.2:
        return example._replace(spikes_s=add_pacemaker(rng, example.signal, example.beats_s))
    if kind < 0.25:
        waves = flutter_waves(rng, len(example.signal), 60 / rng.uniform(200, 350))
        example.signal[:] += log_uniform(rng, 0.15, 0.8) * waves
    return example


def _at_some_rate(rng: Generator, signal: Samples) -> tuple[Samples, float]:
    """The signal and its sample rate, which varies: at a low rate a spike looks more like a narrow QRS."""
    if rng.random() < 0.7 or np.isnan(signal).any():
        return signal, FS
    rate_hz = int(rng.choice([100, 125, 125, 128, 200, 300, 360, 500]))
    return resample_poly(signal, rate_hz, int(FS), padtype="edge"), float(rate_hz)


def _near(at: IndexArray, times_s: Samples, earliest_s: float, latest_s: float) -> Mask:
    """Which candidates lie between `earliest_s` and `latest_s` after one of the times."""
    after_s = at[:, None] / RATE_HZ - times_s
    return np.asarray(((after_s > earliest_s) & (after_s < latest_s)).any(axis=1))
