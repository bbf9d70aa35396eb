"""Simulates the ECG that the recordings have too little of: arrest, heart block, fast runs and odd shapes."""

import numpy as np
from numpy.random import Generator

from vasomon_dsp.ecg.training.recordings import FS, Record
from vasomon_dsp.numerics.filters import Samples, band_pass

# The sample times of one beat's template, counted from its QRS.
_TIME_S = np.arange(-0.5 * FS, 0.8 * FS) / FS
_LEAD_IN = int(0.5 * FS)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def simulate(rng: Generator, length: int, records: list[Record]) -> tuple[Samples, Samples]:
    """A signal whose QRS is about 1 high, and its beat times in seconds."""
    duration_s = length / FS
    interval_s = 60 / (log_uniform(rng, 22, 200) if rng.random() < 0.8 else rng.uniform(160, 270))
    fibrillating = rng.random() < 0.3
    times_s = _rhythm(rng, -1.0, duration_s + 1, interval_s, 0.25 if fibrillating else 0.03)
    signal = _atria(rng, length, times_s, interval_s, fibrillating)
    wide = rng.random() < 0.3
    usual = _ventricular(rng, interval_s, records) if wide else drawn_complex(rng, interval_s, wide=False)
    beats = [(time_s, usual) for time_s in times_s]
    if rng.random() < 0.25:
        beats = _with_ectopics(rng, beats, _ventricular(rng, interval_s, records), interval_s)
    if rng.random() < 0.55:
        start_s = rng.uniform(-0.4, 0.9) * duration_s
        stop_s = max(start_s, 0) + log_uniform(rng, 2, 60)
        beats = [beat for beat in beats if not start_s - 0.3 < beat[0] < stop_s + 0.4]
        if rng.random() < 0.45:
            fast_s = 60 / rng.uniform(110, 270)
            shape = _ventricular(rng, fast_s, records) * log_uniform(rng, 0.4, 3)
            beats += [(time_s, shape) for time_s in _rhythm(rng, start_s, stop_s, fast_s, 0.02)]
    amplitude_variation = rng.uniform(0, 0.2)
    for time_s, shape in beats:
        add_beat(
            signal,
            time_s,
            shape * (1 + amplitude_variation * np.sin(1.5 * time_s) + rng.normal(0, amplitude_variation / 3)),
        )
    return signal, np.sort([time_s for time_s, _ in beats])


def _rhythm(rng: Generator, start_s: float, stop_s: float, interval_s: float, scatter: float) -> Samples:
    count = int(2 * (stop_s - start_s) / interval_s) + 2
    intervals_s = np.maximum(interval_s * np.exp(rng.normal(0, scatter * rng.uniform(0, 1.4), count)), 0.22)
    times_s = start_s + np.cumsum(intervals_s) - intervals_s[0] * rng.random()
    within: Samples = times_s[(times_s < stop_s) & (times_s >= start_s)]
    return within


def _with_ectopics(
    rng: Generator, beats: list[tuple[float, Samples]], shape: Samples, interval_s: float
) -> list[tuple[float, Samples]]:
    shape, share, coupling = shape * log_uniform(rng, 0.5, 5), rng.random(), rng.uniform(0.45, 0.9)
    for i in range(1, len(beats), 2):
        if rng.random() < share:
            beats[i] = (min(beats[i][0], beats[i - 1][0] + max(0.3, coupling * min(interval_s, 1))), shape)
    return beats


def add_beat(signal: Samples, time_s: float, shape: Samples) -> None:
    start = round(time_s * FS) - _LEAD_IN
    first, stop = max(start, 0), min(start + len(shape), len(signal))
    if first < stop:
        signal[first:stop] += shape[first - start : stop - start]


def _hump(rng: Generator, centre_s: float, rise_s: float, fall_s: float, pointed: bool = False) -> Samples:
    """A bell, a raised cosine or a rounded triangle, with widths given as standard deviations."""
    z = np.abs(_TIME_S - centre_s) / np.where(centre_s > _TIME_S, rise_s, fall_s)
    kind = rng.random()
    if kind < 0.45:
        return np.exp(-z * z / 2)
    if kind < 0.7:
        return np.cos(np.pi / 2 * np.minimum(z / 2.5, 1)) ** rng.uniform(1.2, 2)
    return band_pass(np.maximum(1 - z / 2.4, 0), FS, None, rng.uniform(25, 100) if pointed else 0.3 / rise_s)


def _atria(rng: Generator, length: int, times_s: Samples, interval_s: float, fibrillating: bool) -> Samples:
    """The atrial signal: fibrillation or flutter waves, nothing, or P waves (conducted or independent)."""
    signal, kind = np.zeros(length), rng.random()
    if fibrillating or kind < 0.04:
        drift = rng.uniform(0.05, 0.3) * np.cumsum(rng.normal(size=length)) * fibrillating
        phase = 2 * np.pi * rng.uniform(4.8, 8) * np.arange(length) / FS + drift
        waves: Samples = np.sin(phase) + 0.35 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase)
        return log_uniform(rng, 0.02, 0.15) * waves
    if kind < 0.2:
        return signal
    width_s = rng.uniform(0.017, 0.03)
    wave = _hump(rng, 0, width_s, width_s * rng.uniform(0.8, 1.2))
    if rng.random() < 0.3:
        wave += rng.uniform(-0.8, 0.8) * _hump(rng, 2 * width_s, width_s, width_s)
    wave *= log_uniform(rng, 0.05, 0.35) * rng.choice([1, 1, -1])
    times_s = times_s - rng.uniform(0.12, 0.26) * min(1, interval_s / 0.6)
    if kind < 0.45 and interval_s > 0.8:
        times_s = _rhythm(rng, -1, length / FS + 1, rng.uniform(0.45, 1.1), 0.03)
    elif interval_s < 0.4:
        wave *= 0.5
    for time_s in times_s:
        add_beat(signal, time_s, wave)
    return signal


def drawn_complex(rng: Generator, interval_s: float, wide: bool) -> Samples:
    width_s = min(rng.uniform(0.018, 0.05), interval_s / 5) if wide else rng.uniform(0.006, 0.02)
    shape = _hump(rng, 0, width_s * rng.uniform(0.7, 1.2), width_s * rng.uniform(0.8, 1.3), pointed=True)
    monophasic = rng.random() < 0.35
    for side, depth in ((-1, 0.35), (1, 1.0)):
        if not monophasic and rng.random() < 0.8:
            other_s = width_s * rng.uniform(0.6, 1.1 if wide else 1.5)
            gap_s = min(rng.uniform(1.0, 1.5) * (width_s + other_s), 0.075)
            shape += depth * rng.uniform(-1, 0.6) * _hump(rng, side * gap_s, other_s, other_s, pointed=True)
    pace = np.sqrt(min(interval_s, 1.3))
    t_width_s = max(rng.uniform(0.03, 0.075) * pace, 0.022, min(1.6 * width_s, interval_s / 7))
    t_height = rng.uniform(-0.9, 0.25) if wide else rng.uniform(-0.4, 0.5)
    if width_s < 0.015 and rng.random() < 0.4:
        t_height = rng.uniform(0.6, 2.5) * rng.choice([1, 1, -1])
    t_time_s = min(rng.uniform(0.22, 0.36) * pace + width_s, rng.uniform(0.5, 0.7) * interval_s)
    shape += t_height * _hump(rng, t_time_s, t_width_s * rng.uniform(1, 1.4), t_width_s)
    if rng.random() < (0.25 if wide else 0.03):
        shape[_LEAD_IN - int(min(2.2 * width_s, 0.08) * FS)] += log_uniform(rng, 0.3, 6) * rng.choice([1, -1])
    return shape


def _ventricular(rng: Generator, interval_s: float, records: list[Record]) -> Samples:
    """A wide beat.

    It is either synthetic, or a recorded ectopic beat whose repolarisation is shortened to fit the rate.
    """
    record = records[rng.integers(len(records))]
    ectopic_s = record.beats_s[1:-2][(record.symbols[1:-2] == "V") & (np.diff(record.beats_s)[1:-1] > 0.65)]
    if len(ectopic_s) < 10 or rng.random() < 0.3:
        return drawn_complex(rng, interval_s, wide=True)
    squeeze = max(1.0, 0.45 / interval_s)
    source_s = _TIME_S + (squeeze - 1) * np.maximum(_TIME_S - 0.07, 0)
    at = (rng.choice(ectopic_s) + np.clip(source_s, -0.14, 0.5)) * FS
    beat = record.leads[0][at.astype(int)]
    beat = band_pass(beat - np.interp(source_s, [-0.14, 0.5], beat[[0, -1]]), FS, None, 30.0)
    shape: Samples = beat * np.interp(source_s, [-0.14, -0.1, 0.42, 0.5], [0, 1, 1, 0]) / np.ptp(beat)
    return shape
