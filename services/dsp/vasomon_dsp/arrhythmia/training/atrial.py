"""Makes uneven rhythms of narrow beats, of which only some are atrial fibrillation."""

import numpy as np
from numpy.random import Generator

from vasomon_dsp.arrhythmia.training.excerpts import Excerpt, unlabelled
from vasomon_dsp.arrhythmia.training.recordings import (
    ATRIAL_FIBRILLATION,
)
from vasomon_dsp.arrhythmia.training.ventricular import TEMPLATE_S, template
from vasomon_dsp.ecg.detector import detect_r_peaks
from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.ecg.training.simulation import add_beat, drawn_complex, log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass


def with_sinus_arrhythmia(rng: Generator, host: Excerpt) -> Excerpt:
    """A sinus rhythm whose rests between beats are stretched, as deep or uneven breathing does."""
    peaks = detect_r_peaks(host.signal, FS)
    if len(peaks) < 4 or np.diff(peaks).min() < 0.62 * FS:
        return host
    breaths = np.sin(np.cumsum(rng.uniform(0.6, 1.4, len(peaks)) * rng.uniform(0.8, 2.2)))
    added = rng.uniform(0.03, 0.2) * FS * (1 + breaths + rng.uniform(0, 1, len(peaks)) * rng.random())
    rests = np.column_stack([peaks[:-1] + 0.36 * FS, peaks[1:] - 0.24 * FS]).ravel()
    old = np.concatenate([[0], rests, [len(host.signal) - 1]])
    shifts = np.repeat(np.concatenate([[0], np.cumsum(added[1:])]), 2)
    places = np.interp(np.arange(int(old[-1] + shifts[-1])), old + shifts, old)
    return Excerpt(
        np.interp(places, np.arange(len(host.signal)), host.signal), host.labels[:, places.astype(int)]
    )


def retimed(rng: Generator, host: Excerpt, intervals_s: Samples, fibrillating: bool) -> Excerpt:
    """The host's beats at other intervals: with fibrillation waves, or each with its own P wave."""
    peaks = detect_r_peaks(host.signal, FS)[1:-1]
    if len(peaks) < 4:
        return host
    length, usual_s = len(host.signal), float(np.median(intervals_s))
    wave = band_pass(host.signal, FS, 0.6, None)
    mean = np.median([np.interp(at + TEMPLATE_S * FS, np.arange(length), wave) for at in peaks], axis=0)
    rest = wave.copy()
    beat_s = float(np.median(np.diff(peaks))) / FS
    own_part = np.interp(TEMPLATE_S, [-0.3, -0.25, 0.55 * beat_s, 0.55 * beat_s + 0.06], [0, 1, 1, 0])
    for at in peaks:
        add_beat(rest, at / FS, -mean * own_part)
    # What the mean beat leaves of the host is its noise, once the remains of the QRS are cut down.
    limit = 3 * float(np.median(np.abs(rest)))
    signal = np.clip(rest, -limit, limit)[::-1] * rng.uniform(0.5, 1)
    shape = template(mean * own_part, 0.5 * FS, usual_s)
    if fibrillating:
        low_hz = rng.uniform(4, 7)
        waves = band_pass(rng.normal(size=length), FS, low_hz, low_hz * rng.uniform(1.15, 1.8))
        signal += waves / waves.std() * log_uniform(rng, 0.004, 0.05)
        shape = shape * np.interp(TEMPLATE_S, [-0.08, -0.05], [0, 1])
    else:
        shape = np.where(TEMPLATE_S < 0, mean * own_part, shape)
    for time_s in np.cumsum(intervals_s) - intervals_s[0] * rng.random():
        add_beat(signal, time_s, shape * rng.normal(1, 0.05))
    excerpt = unlabelled(signal, ventricular_beats=0)
    excerpt.labels[ATRIAL_FIBRILLATION] = fibrillating
    return excerpt


def drawn_rhythm(rng: Generator, length: int) -> Excerpt:
    """Narrow beats as a signal generator makes them. Random ones with no P wave are fibrillation."""
    interval_s, uneven = 60 / log_uniform(rng, 25, 260), rng.random() < 0.2
    shape, time_s = drawn_complex(rng, interval_s, wide=False), rng.uniform(-0.3, 0.5)
    if not uneven and rng.random() < 0.7:
        pr_s = rng.uniform(0.12, 0.2) * min(1, interval_s / 0.6)
        shape = shape + rng.uniform(0.05, 0.25) * np.exp(
            -(((TEMPLATE_S + pr_s) / rng.uniform(0.02, 0.04)) ** 2)
        )
    signal, breathing = np.zeros(length), 0.2 * rng.random() ** 2
    pace, turn, alternation = rng.uniform(1, 2), 1, rng.uniform(0.1, 0.35) * (rng.random() < 0.1)
    early_share, made_up_s = rng.choice([0, 0, 0.04, 0.1]), 0.0
    while time_s < length / FS:
        add_beat(signal, time_s, shape)
        pattern, turn = breathing * np.sin(pace * time_s) + turn * alternation, -turn
        change = rng.normal(0, 0.22) if uneven else pattern + rng.normal(0, 0.005)
        early_s = rng.uniform(0.15, 0.45) * interval_s * (rng.random() < early_share)
        time_s += max(0.23, interval_s * np.exp(change) - early_s + made_up_s)
        made_up_s = early_s * rng.choice([0, 1, 1])
    excerpt = unlabelled(signal / np.ptp(shape), ventricular_beats=0)
    excerpt.labels[ATRIAL_FIBRILLATION] = uneven
    return excerpt
