"""Labelled windows for training: recorded or simulated ECG, with noise and a wearable's faults added."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vasomon_dsp.ecg.training.recordings import FS, Record, Sources
from vasomon_dsp.ecg.training.simulation import log_uniform, simulate
from vasomon_dsp.numerics.filters import Samples, band_pass, resample


class Example(NamedTuple):
    signal: Samples  # at `FS`
    beats_s: Samples
    unlabelled_s: list[tuple[float, float]]
    spikes_s: Samples = np.empty(0)  # of a pacemaker, whether they capture or not


def draw_example(rng: Generator, sources: Sources) -> Example:
    length = int(FS * (rng.uniform(1.5, 6) if rng.random() < 0.15 else rng.uniform(8, 25)))
    kind = rng.random()
    if kind < 0.36:
        example = Example(*simulate(rng, length, sources.mitdb), [])
    elif kind < 0.385:
        example = Example(np.zeros(length), np.empty(0), [])
    else:
        records = sources.mitdb if kind < 0.76 else sources.ludb
        example = _excerpt(rng, records[rng.integers(len(records))], length)
    signal = example.signal * changing_gain(rng, len(example.signal))
    signal += random_noise(rng, sources, len(signal), quiet=kind < 0.36 and rng.random() < 0.6)
    return with_faults(rng, example._replace(signal=signal))


def _excerpt(rng: Generator, record: Record, length: int) -> Example:
    """A stretch of one lead or of a blend of two, played faster or slower, and scaled to a QRS of about 1."""
    speed = log_uniform(rng, 0.72, 1.4) if rng.random() < 0.7 else 1.0
    span = min(int(length * speed), record.leads.shape[1])
    start = int(rng.integers(record.leads.shape[1] - span + 1))
    leads = record.leads[:, start : start + span]
    signal = leads[rng.integers(len(leads)) if len(leads) > 2 or rng.random() < 0.3 else 0].copy()
    if rng.random() < 0.3:
        signal += rng.uniform(-1, 1) * leads[rng.integers(len(leads))]
    beats_s = record.beats_s - start / FS
    near = (beats_s > -1) & (beats_s < span / FS + 1)
    beats_s, normal = beats_s[near], bool(np.all(record.symbols[near] == "N"))
    signal /= np.ptp(band_pass(signal, FS, 3.0, None)) or 1.0
    if normal and speed < 1.15 and len(beats_s) > 3 and np.diff(beats_s).min() > 0.65 and rng.random() < 0.25:
        beats_s = _block_conduction(rng, signal, beats_s, record.unlabelled_s != [])
    unlabelled_s = [((a - start / FS) / speed, (b - start / FS) / speed) for a, b in record.unlabelled_s]
    return Example(resample(signal, speed), beats_s / speed, unlabelled_s)


def _block_conduction(rng: Generator, signal: Samples, beats_s: Samples, briefly: bool) -> Samples:
    """Remove the QRS and T wave of a run of beats, in place, leaving their P waves.

    Returns the other beats.
    """
    first = 0 if rng.random() < 0.3 else rng.integers(len(beats_s))
    blocked = np.arange(len(beats_s))[first : first + int(log_uniform(rng, 1, 8 if briefly else 80))]
    noise_sd = 0.7 * np.median(np.abs(np.diff(signal)))
    for time_s in beats_s[blocked]:
        a, b = (int(np.clip((time_s + away_s) * FS, 0, len(signal) - 1)) for away_s in (-0.075, 0.46))
        signal[a:b] = np.linspace(signal[a], signal[b], b - a) + rng.normal(0, noise_sd, b - a)
    return np.delete(beats_s, blocked)


def changing_gain(rng: Generator, length: int) -> Samples:
    """A gain for each sample.

    It is usually 1, and sometimes changes suddenly, as when an electrode shifts.
    """
    if rng.random() < 0.85:
        return np.ones(length)
    at, ramp = int(rng.integers(length)), log_uniform(rng, 0.1, 2) * FS
    sizes = rng.permutation([1.0, log_uniform(rng, 0.06, 0.6)])
    gain: Samples = np.interp(np.arange(length), [at, at + ramp], sizes / np.sqrt(sizes.min()))
    return gain


def random_noise(rng: Generator, sources: Sources, length: int, quiet: bool) -> Samples:
    time_s = np.arange(length) / FS
    noise = rng.normal(0, log_uniform(rng, 2e-3, 0.06), length) * (rng.random() < 0.7)
    if rng.random() < 0.3:
        noise += log_uniform(rng, 0.02, 1) * np.sin(rng.uniform(0.5, 3) * time_s + rng.uniform(0, 7))
    if rng.random() < 0.1:
        noise += log_uniform(rng, 0.01, 1) * np.sin(2 * np.pi * rng.choice([50, 60]) * time_s + 1)
    if quiet or rng.random() < 0.35:
        return noise
    for chance, pieces, most in ((0.6, sources.motion, 0.6), (0.35, sources.muscle, 0.25), (0.25, [], 0.2)):
        if rng.random() < chance:
            part = recorded_noise(rng, pieces, length) if pieces else _coloured_noise(rng, length)
            part *= log_uniform(rng, most / 10, most) / band_pass(part, FS, 1.0, None).std()
            noise += part * _bursts(rng, time_s)
    return noise


def recorded_noise(rng: Generator, pieces: list[Samples], length: int) -> Samples:
    piece, speed = pieces[rng.integers(len(pieces))], log_uniform(rng, 0.7, 1.5)
    span = int(length * speed) + 3
    start = rng.integers(len(piece) - span)
    part = resample(piece[start : start + span], speed)[:length]
    centred: Samples = (part - part.mean())[:: rng.choice([1, -1])]
    return centred


def _coloured_noise(rng: Generator, length: int) -> Samples:
    low_hz = log_uniform(rng, 0.5, 20)
    return band_pass(rng.normal(size=length + 200), FS, low_hz, low_hz * rng.uniform(2, 12))[100:-100]


def _bursts(rng: Generator, time_s: Samples) -> Samples:
    if rng.random() < 0.55:
        return np.ones(len(time_s))
    distance = (time_s - rng.uniform(0, time_s[-1])) / log_uniform(rng, 0.3, 8)
    burst: Samples = rng.uniform(1, 2) * np.exp(-(distance**4))
    return burst


def with_faults(rng: Generator, example: Example) -> Example:
    signal, beats_s, unlabelled_s, spikes_s = example
    if rng.random() < 0.12:  # spikes
        for at in rng.integers(len(signal), size=rng.integers(1, 4)):
            signal[at : at + rng.integers(1, 3)] += log_uniform(rng, 1.5, 100) * rng.choice([1, -1])
    if rng.random() < 0.12:  # electrode pops
        for at in rng.integers(len(signal), size=rng.integers(1, 4)):
            decay = np.exp(-np.arange(len(signal) - at) / (FS * log_uniform(rng, 0.08, 10)))
            signal[at:] += log_uniform(rng, 0.3, 20) * rng.choice([1, -1]) * decay
    if rng.random() < 0.06 and len(beats_s):
        middle = np.median(signal)
        clip_level = np.quantile(np.abs(signal - middle), 0.995) * rng.uniform(0.3, 0.9)
        signal = np.clip(signal, middle - clip_level, middle + clip_level)
    if rng.random() < 0.1:
        step = log_uniform(rng, 0.003, 0.05)
        signal = np.round(signal / step) * step
    if rng.random() < 0.15:  # a monitor's narrow filters
        # A still narrower filter would give a pacing spike the very shape of a QRS.
        lowest_hz, highest_hz = (40, 70) if len(spikes_s) else (16, 45)
        signal = band_pass(signal, FS, rng.uniform(0.3, 2.5), rng.uniform(lowest_hz, highest_hz))
    if rng.random() < 0.12:  # lost or stuck samples
        start = max(0, int(rng.uniform(-0.2, 1) * len(signal)))
        stop = start + int(log_uniform(rng, 0.2, 10) * FS)
        signal[start:stop] = rng.choice([np.nan, np.nan, signal[start], 0.0])
        beats_s = beats_s[(beats_s < start / FS) | (beats_s > stop / FS)]
        spikes_s = spikes_s[(spikes_s < start / FS) | (spikes_s > stop / FS)]
        cut = [at / FS for at in (start, stop) if np.any(np.abs(example.beats_s - at / FS) < 0.05)]
        unlabelled_s = unlabelled_s + [(time_s - 0.12, time_s + 0.12) for time_s in cut]
    return Example(signal, beats_s, unlabelled_s, spikes_s)
