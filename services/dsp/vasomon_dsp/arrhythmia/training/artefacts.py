"""Makes the signals that can be mistaken for a ventricular run, or hide one."""

import numpy as np
from numpy.random import Generator

from vasomon_dsp.arrhythmia.training.excerpts import Excerpt, unlabelled
from vasomon_dsp.arrhythmia.training.recordings import (
    ATRIAL_FIBRILLATION,
)
from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.ecg.training.simulation import log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass


def pacing_spikes(rng: Generator, length: int) -> Samples:
    """Spikes that capture nothing, as they look after a recorder's filters."""
    time_s = np.arange(length) / FS
    since_s = (time_s + rng.random()) % rng.uniform(0.6, 1.2)
    tail = rng.uniform(-0.8, 0.8) * np.exp(-since_s / log_uniform(rng, 0.01, 0.12))
    spikes: Samples = band_pass((since_s < 0.01) + tail, FS, None, rng.uniform(30, 100))
    return spikes * log_uniform(rng, 0.5, 5) * float(rng.choice([1, -1]))


def chest_compressions(rng: Generator, length: int) -> Samples:
    phase = 2 * np.pi * rng.uniform(1.5, 2.2) * np.arange(length) / FS + 0.01 * np.cumsum(
        rng.normal(size=length)
    )
    waves = np.sum(
        [rng.uniform(0.3, 1) ** (k - 1) * np.sin(k * phase + rng.uniform(0, 7)) / k for k in (1, 2, 3)],
        axis=0,
    )
    return np.asarray(waves * log_uniform(rng, 0.4, 2.5))


def interference(rng: Generator, length: int) -> Excerpt:
    """What a device picks up off the body: mains hum, with a harmonic that sampling has folded down."""
    time_s = np.arange(length) / FS
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * time_s)
    folded_hz = log_uniform(rng, 6.8, 30)
    waves = hum * log_uniform(rng, 0.1, 300) + np.sin(2 * np.pi * folded_hz * time_s)
    swell = np.exp(band_pass(rng.normal(size=length), FS, None, 0.5) * rng.uniform(0, 25))
    limit = log_uniform(rng, 0.5, 20) * waves.std()
    return unlabelled(np.clip(waves * swell, -limit, limit) * log_uniform(rng, 0.1, 2), ventricular_beats=0)


def random_swings(rng: Generator, length: int) -> Excerpt:
    """Movement as noise over a broad band. Fibrillation keeps to a narrower one."""
    swings = band_pass(rng.normal(size=length + 200), FS, None, log_uniform(rng, 1.5, 14), order=4)[100:-100]
    if rng.random() < 0.4:
        swings = np.convolve(rng.normal(size=length), np.hanning(rng.integers(16, 70)), "same")
    swings = swings / swings.std() + rng.normal(0, log_uniform(rng, 0.01, 0.3), length)
    if rng.random() < 0.4:
        swings *= 0.1 + (np.sin(rng.uniform(0.3, 2) * np.arange(length) / FS + rng.uniform(0, 7)) > 0)
    return unlabelled(swings * log_uniform(rng, 0.15, 2), ventricular_beats=0)


def contact_pops(rng: Generator, length: int) -> Samples:
    """The one-sided deflections of a finger or an electrode that keeps losing contact."""
    time_s, pops = np.arange(length) / FS, np.zeros(length)
    width_s, start_s = log_uniform(rng, 0.015, 0.09), rng.uniform(0, length / FS)
    for at_s in start_s + np.cumsum(rng.gamma(2, log_uniform(rng, 0.15, 1), rng.integers(2, 20))):
        pops += log_uniform(rng, 0.3, 1) * np.exp(
            -(((time_s - at_s) / width_s / log_uniform(rng, 0.6, 1.6)) ** 2)
        )
    return pops * log_uniform(rng, 1, 8)


def tremor(rng: Generator, host: Excerpt) -> Excerpt:
    """The host under a burst of rhythmic movement, through which its own beats still show."""
    time_s = np.arange(len(host.signal)) / FS
    phase = 2 * np.pi * log_uniform(rng, 2, 9) * time_s + 0.04 * rng.random() * np.cumsum(
        rng.normal(size=len(time_s))
    )
    waves = sum(rng.random() ** k * np.sin(k * phase + rng.uniform(0, 7)) / k for k in (1, 2, 3))
    burst = np.exp(-(((time_s - rng.uniform(0, time_s[-1])) / log_uniform(rng, 1, 25)) ** 4))
    size = log_uniform(rng, 0.08, 0.5) * (1 + 0.3 * np.sin(rng.uniform(1, 5) * time_s))
    host.labels[ATRIAL_FIBRILLATION, host.labels[ATRIAL_FIBRILLATION] == 1] = np.nan
    return host._replace(signal=host.signal + size * burst * waves)


def standstill(rng: Generator, length: int) -> Excerpt:
    return unlabelled(rng.normal(0, log_uniform(rng, 1e-3, 0.02), length))
