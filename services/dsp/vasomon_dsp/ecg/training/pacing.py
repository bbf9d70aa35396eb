"""Simulates pacemakers: spikes that capture the ventricles, spikes in the atria, and spikes that fail."""

import numpy as np
from numpy.random import Generator

from vasomon_dsp.ecg.training.recordings import FS, Record
from vasomon_dsp.ecg.training.simulation import (
    _TIME_S,
    _atria,
    _hump,
    _rhythm,
    _ventricular,
    add_beat,
    drawn_complex,
    log_uniform,
)
from vasomon_dsp.numerics.filters import Samples, band_pass


def simulate_pacing(rng: Generator, length: int, records: list[Record]) -> tuple[Samples, Samples, Samples]:
    """A paced ECG in which a QRS is about 1 high, and the times in seconds of its beats and of its spikes."""
    duration_s, interval_s = length / FS, 60 / log_uniform(rng, 40, 125)
    # A pacemaker keeps exact time, unless it follows the atria or is restarted by a beat that it senses.
    due_s = _rhythm(rng, -1.0, duration_s + 1, interval_s, 0.03 if rng.random() < 0.1 else 0.0003)
    chambers = rng.choice(["ventricle", "both", "atrium"], p=[0.5, 0.35, 0.15])
    start_s, stop_s = _arrest(rng, duration_s)
    arrested = (due_s > start_s) & (due_s < stop_s)
    failed = arrested | (rng.random(len(due_s)) < (rng.uniform(0.1, 0.6) if rng.random() < 0.35 else 0))
    beats_s, lead_s = due_s[~failed], rng.uniform(0.03, 0.095)
    signal, spikes_s = np.zeros(length), []
    if chambers == "ventricle":
        sinus_s = _rhythm(rng, -1.0, duration_s + 1, rng.uniform(0.5, 1.1), 0.03)
        atrial_s = due_s if rng.random() < 0.3 else sinus_s
        signal += _atria(rng, length, atrial_s, interval_s, fibrillating=rng.random() < 0.2)
    else:
        spikes_s.append(due_s - lead_s - min(rng.uniform(0.1, 0.36), 0.45 * interval_s))
        _pace_atria(rng, signal, spikes_s[-1], all_captured=not failed.any())
    if chambers == "atrium":
        shape = drawn_complex(rng, interval_s, wide=rng.random() < 0.2)
    else:
        spikes_s.append(due_s - lead_s)
        _add_spikes(rng, signal, spikes_s[-1])
        shape = _paced_beat(rng, interval_s, records)
    for time_s in beats_s:
        add_beat(signal, time_s, shape * rng.normal(1, 0.04))
    kind = rng.random()
    if kind < 0.4:
        time_s = np.arange(length) / FS
        signal += _fibrillation(rng, length) * np.clip(
            4 * np.minimum(time_s - start_s, stop_s - time_s), 0, 1
        )
    elif kind < 0.6 and arrested.any():
        escapes_s = _rhythm(rng, start_s + 0.6, min(stop_s - 0.6, duration_s + 1), rng.uniform(1.2, 3), 0.03)
        shape = drawn_complex(rng, 1.3, wide=rng.random() < 0.5)
        for time_s in escapes_s:
            add_beat(signal, time_s, shape)
        beats_s = np.sort(np.concatenate([beats_s, escapes_s]))
    return signal, beats_s, np.concatenate(spikes_s)


def simulate_bare_qrs(rng: Generator, length: int) -> tuple[Samples, Samples]:
    """A lead at right angles to the heart's axis, which shows only a small narrow QRS, and its beat times.

    These are the beats most like pacing spikes.
    """
    interval_s, width_s = 60 / log_uniform(rng, 45, 150), rng.uniform(0.005, 0.01)
    times_s = _rhythm(rng, -1.0, length / FS + 1, interval_s, 0.05)
    shape = _hump(rng, 0, width_s, width_s * rng.uniform(0.8, 1.3), pointed=True)
    shape += rng.uniform(-0.4, 0.1) * _hump(rng, rng.uniform(-0.03, 0.03), 0.008, 0.008, pointed=True)
    shape += rng.uniform(-0.1, 0.1) * _hump(rng, 0.27 * np.sqrt(interval_s), 0.05, 0.04)
    signal = rng.normal(0, log_uniform(rng, 0.02, 0.15), length)
    signal += rng.uniform(0, 0.6) * _atria(rng, length, times_s, interval_s, fibrillating=rng.random() < 0.3)
    for time_s in times_s:
        add_beat(signal, time_s, shape * rng.normal(1, 0.12))
    return signal, times_s


def add_pacemaker(rng: Generator, signal: Samples, beats_s: Samples) -> Samples:
    """Add spikes that make no new beat to a recording, in place, and return their times.

    They pace the atria before each beat, or fall on each beat, or keep their own time.
    """
    kind, trains_s = rng.random(), []
    if kind < 0.6:
        trains_s.append(beats_s - rng.uniform(0.15, 0.45))
        _add_spikes(rng, signal, trains_s[-1], blunt=rng.random() < 0.4)
    if 0.45 < kind < 0.75:
        trains_s.append(beats_s - rng.uniform(0, 0.06))
        _add_spikes(rng, signal, trains_s[-1])
    if kind >= 0.75:
        trains_s.append(_rhythm(rng, 0, len(signal) / FS, rng.uniform(0.6, 1.3), 0.0003))
        _add_spikes(rng, signal, trains_s[-1])
    return np.concatenate(trains_s)


def _arrest(rng: Generator, duration_s: float) -> tuple[float, float]:
    """The span in which no spike captures. It may be empty, or cover the whole signal."""
    kind = rng.random()
    if kind < 0.5:
        return duration_s + 2, duration_s + 2
    if kind < 0.78:
        return -2.0, duration_s + 2
    start_s = rng.uniform(-0.2, 0.8) * duration_s
    return start_s, max(start_s, 0) + log_uniform(rng, 2, 40)


def _paced_beat(rng: Generator, interval_s: float, records: list[Record]) -> Samples:
    """A wide beat with a T wave. In some leads the QRS is so small that the T wave is the best sign of it."""
    if rng.random() < 0.06:
        return _very_wide(rng, interval_s)
    if rng.random() < 0.4:
        return _ventricular(rng, interval_s, records)
    width_s = rng.uniform(0.02, 0.05)
    qrs = _hump(rng, 0, width_s, width_s * rng.uniform(0.8, 1.3), pointed=True)
    qrs += rng.uniform(-0.7, 0.5) * _hump(rng, rng.uniform(-0.05, 0.07), 0.02, 0.02)
    t_time_s = rng.uniform(0.24, 0.36) * np.sqrt(min(interval_s, 1))
    t_wave = _hump(rng, t_time_s, rng.uniform(0.04, 0.08), rng.uniform(0.035, 0.06))
    shape: Samples = (
        log_uniform(rng, 0.2, 1.5) * qrs + rng.uniform(0.15, 0.6) * rng.choice([-1, -1, 1]) * t_wave
    )
    return shape


def _very_wide(rng: Generator, interval_s: float) -> Samples:
    """A slurred QRS of about 200 ms and a large T wave, as in a dying heart."""
    slow_s, fast_s = rng.uniform(0.04, 0.07), rng.uniform(0.018, 0.04)
    rise_s, fall_s = rng.permutation([slow_s, fast_s])
    qrs = _hump(rng, 0, rise_s, fall_s, pointed=True)
    t_width_s = rng.uniform(0.04, 0.08)
    t_wave = _hump(
        rng, rng.uniform(0.22, min(0.38, 0.6 * interval_s)), t_width_s, t_width_s * rng.uniform(0.8, 1.2)
    )
    shape: Samples = qrs + rng.uniform(0.15, 1) * rng.choice([1, -1, -1]) * t_wave
    return shape


def _pace_atria(rng: Generator, signal: Samples, times_s: Samples, all_captured: bool) -> None:
    _add_spikes(rng, signal, times_s, blunt=all_captured and rng.random() < 0.4)
    p_wave = rng.uniform(-0.1, 0.2) * _hump(rng, rng.uniform(0.04, 0.09), 0.025, 0.025)
    for time_s in times_s:
        add_beat(signal, time_s, p_wave)


def _add_spikes(rng: Generator, signal: Samples, times_s: Samples, blunt: bool = False) -> None:
    """A spike is briefer than a sample, so its recorded height can change from one to the next.

    A blunt spike is small, and as wide as a narrow QRS. Only the beat just after it tells it from one.
    """
    spike = _spike(rng) * log_uniform(rng, 0.05, 4) * rng.choice([1, -1])
    if blunt:
        spike = band_pass(spike, FS, None, rng.uniform(15, 35))
        spike *= log_uniform(rng, 0.05, 0.6) / np.abs(spike).max()
    variation = rng.choice([0.03, 0.15, 0.6])
    for time_s in times_s:
        add_beat(signal, time_s, spike * (1 - variation * rng.random()))


def _spike(rng: Generator) -> Samples:
    """A spike as a recorder leaves it, scaled to be about 1 high after the detector's low-pass filter."""
    time_s, kind = _TIME_S - rng.uniform(-0.5, 0.5) / FS, rng.random()
    after_s = np.maximum(time_s, 0)
    if kind < 0.5:  # narrow, or widened by a gentle filter
        spike = np.exp(-0.5 * (time_s / rng.uniform(0.001, 0.004)) ** 2)
    elif kind < 0.75:  # ringing on both sides, from a steep digital filter
        spike = np.sinc(2 * rng.uniform(35, 65) * time_s) * np.exp(-np.abs(time_s) / rng.uniform(0.015, 0.08))
    else:  # ringing afterwards, from an analogue filter
        spike = np.sin(2 * np.pi * rng.uniform(35, 80) * after_s) * np.exp(
            -after_s / log_uniform(rng, 0.004, 0.03)
        )
    if rng.random() < 0.25:  # a second phase
        spike -= rng.uniform(0.2, 1) * np.roll(spike, rng.integers(1, 4))
    spike /= np.abs(band_pass(spike, FS, None, 35.0, order=4)).max()
    if rng.random() < 0.5:  # the electrode's charge, or the amplifier's overload, decays
        tail = np.exp(-after_s / log_uniform(rng, 0.015, 0.15)) * -np.expm1(
            -after_s / rng.uniform(0.002, 0.012)
        )
        spike += log_uniform(rng, 0.05, 1.2) * rng.choice([-1, -1, -1, 0.5]) * tail / tail.max()
    scaled: Samples = spike
    return scaled


def _fibrillation(rng: Generator, length: int) -> Samples:
    """Ventricular fibrillation, fine or coarse, as noise in a narrow band."""
    centre_hz = rng.uniform(3, 7)
    waves = band_pass(rng.normal(size=length + 500), FS, centre_hz / 1.2, centre_hz * 1.2, order=4)[250:-250]
    return log_uniform(rng, 0.04, 0.5) * waves / float(waves.std())
