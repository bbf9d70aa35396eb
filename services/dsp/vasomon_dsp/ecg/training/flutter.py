"""Simulates atrial flutter whose waves are as large as the QRS."""

import numpy as np
from numpy.random import Generator

from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.ecg.training.simulation import add_beat, drawn_complex, log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass


def simulate_flutter(rng: Generator, length: int) -> tuple[Samples, Samples]:
    """Flutter with a fixed or varying block, in which a QRS is about 1 high, and its beat times."""
    cycle_s, wide = 60 / rng.uniform(200, 350), rng.random() < 0.15
    least = rng.choice([2, 2, 3, 4, 4, 6])
    cycles = rng.integers(least, least + rng.choice([1, 2, 3, 5]), size=int(length / FS / cycle_s) + 8)
    delays_s = rng.normal(0, rng.uniform(0, 0.03), len(cycles))
    beats_s = (np.cumsum(cycles) - cycles[0] - rng.uniform(0, 8)) * cycle_s + delays_s
    beats_s = beats_s[beats_s < length / FS + 1]
    signal = flutter_waves(rng, length, cycle_s) * log_uniform(rng, 0.2, 0.6 if wide else 1.5)
    shape = drawn_complex(rng, least * cycle_s, wide)
    for time_s in beats_s:
        add_beat(signal, time_s, shape * rng.normal(1, 0.06))
    return signal, beats_s


def flutter_waves(rng: Generator, length: int, cycle_s: float) -> Samples:
    """Waves 1 high: a sawtooth as in the inferior leads, or separate humps as in V1."""
    phase = (np.arange(length) / FS / cycle_s + rng.random()) % 1
    if rng.random() < 0.6:
        waves = np.interp(phase, [0, rng.uniform(0.18, 0.82), 1], [0, 1, 0])
    else:
        z = (phase - 0.5) * cycle_s / rng.uniform(0.017, 0.04)
        waves = np.exp(-z * z / 2) * (1 + rng.uniform(-1, 1) * z)
    waves = band_pass(waves - waves.mean(), FS, None, rng.uniform(12, 40))
    breathing = 1 + rng.uniform(0, 0.2) * np.sin(rng.uniform(1, 2) * np.arange(length) / FS)
    scaled: Samples = rng.choice([1, -1]) * breathing * waves / np.ptp(waves)
    return scaled
