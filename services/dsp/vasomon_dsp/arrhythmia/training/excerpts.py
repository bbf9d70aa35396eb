"""Cuts labelled excerpts from the recordings, and joins them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vasomon.domain.signals import IndexArray
from vasomon_dsp.arrhythmia.training.recordings import RUN, VENTRICULAR_BEAT, Recording
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.ecg.training.simulation import log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass, resample

_FADE = int(0.08 * FS)


class Excerpt(NamedTuple):
    signal: Samples  # at `FS`, with beats about 1 high
    labels: Table

    def part(self, start: int, stop: int | None) -> "Excerpt":
        return Excerpt(self.signal[start:stop], self.labels[:, start:stop])


class Pool:
    """Recordings from which to draw excerpts around chosen samples, such as those of ventricular beats.

    A recording with many such samples is drawn only a little more often, so that no patient dominates.
    """

    def __init__(self, recordings: list[Recording], row: int | None = None, label: float = 1) -> None:
        places = [
            np.flatnonzero(r.labels[row, ::25] == label) * 25 if row is not None else _everywhere(r)
            for r in recordings
        ]
        self._places = [(r, at) for r, at in zip(recordings, places, strict=True) if len(at)]
        weights = np.array([len(at) ** 0.35 for _, at in self._places])
        self._shares = np.cumsum(weights) / weights.sum()

    def place(self, rng: Generator) -> tuple[Recording, int]:
        recording, places = self._places[int(np.searchsorted(self._shares, rng.random()))]
        return recording, int(places[rng.integers(len(places))])

    def draw(self, rng: Generator, length: int, speeds: tuple[float, float] = (0.82, 1.22)) -> Excerpt:
        """An excerpt that is played faster or slower. It is shorter than `length` if the recording is."""
        recording, at = self.place(rng)
        speed, total = log_uniform(rng, *speeds), recording.leads.shape[1]
        span = min(int(length * speed) + 3, total)
        start = min(max(at - int(rng.integers(span)), 0), total - span)
        return cut(rng, recording, start, start + span, speed).part(0, length)


def _everywhere(recording: Recording) -> IndexArray:
    return np.arange(0, recording.leads.shape[1], int(FS))


def cut(rng: Generator, recording: Recording, start: int, stop: int, speed: float) -> Excerpt:
    signal = resample(blend(rng, recording.leads[:, start:stop]), speed)
    labels = recording.labels[:, start + (np.arange(len(signal)) * speed).astype(int)]
    return Excerpt(signal / height(signal), labels)


def blend(rng: Generator, leads: Table) -> Samples:
    """One lead, or a blend of two, which is what an electrode in another place would show."""
    first = int(rng.integers(len(leads))) if len(leads) > 2 or rng.random() < 0.5 else 0
    signal = leads[first].astype(np.float64)
    if len(leads) > 1 and rng.random() < 0.4:
        signal += rng.uniform(-1, 1) * leads[first - 1]
    centred: Samples = signal - signal.mean()
    return centred


def height(signal: Samples) -> float:
    block = min(int(1.5 * FS), len(signal))
    blocks = band_pass(signal, FS, 1.0, None)[: len(signal) // block * block].reshape(-1, block)
    return float(np.median(np.ptp(blocks, axis=1))) + 1e-3 * float(np.ptp(signal)) + 1e-9


def joined(first: Excerpt, second: Excerpt) -> Excerpt:
    """One excerpt after the other, with no step between them."""
    if not len(first.signal) or not len(second.signal):
        return first if len(first.signal) else second
    step = first.signal[-1] - second.signal[0]
    eased = second.signal + step * np.exp(-np.arange(len(second.signal)) / (3 * _FADE))
    return Excerpt(np.concatenate([first.signal, eased]), np.hstack([first.labels, second.labels]))


def unlabelled(signal: Samples, run: float = 0, ventricular_beats: float = np.nan) -> Excerpt:
    labels = np.full((4, len(signal)), np.nan, np.float32)
    labels[RUN], labels[VENTRICULAR_BEAT] = run, ventricular_beats
    return Excerpt(signal, labels)
