"""Makes ventricular beats and runs, and puts them among recorded beats."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter

from vasomon_dsp.arrhythmia.training.excerpts import Excerpt, Pool, blend, height, joined, unlabelled
from vasomon_dsp.arrhythmia.training.recordings import (
    ATRIAL_FIBRILLATION,
    BEAT_REACH,
    VENTRICULAR_BEAT,
    VENTRICULAR_FIBRILLATION,
    label_run,
)
from vasomon_dsp.ecg.detector import detect_r_peaks
from vasomon_dsp.ecg.training.recordings import FS
from vasomon_dsp.ecg.training.simulation import add_beat, drawn_complex, log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass

# The sample times of one beat's template, counted from its QRS.
TEMPLATE_S = np.arange(-0.5 * FS, 0.8 * FS) / FS


def template(signal: Samples, at: float, interval_s: float, width: float = 1.0) -> Samples:
    """The beat at sample `at`, without its P wave, and with its T wave brought forward to fit the rate."""
    source_s = (TEMPLATE_S + (max(1.0, 0.47 / interval_s) - 1) * np.maximum(TEMPLATE_S - 0.07, 0)) / width
    beat = np.interp(at + np.clip(source_s, -0.12, 0.48) * FS, np.arange(len(signal)), signal)
    beat -= np.interp(source_s, [-0.12, 0.48], beat[[0, -1]])
    shape: Samples = beat * np.interp(source_s, [-0.12, -0.09, 0.4, 0.48], [0, 1, 1, 0])
    return shape


def ventricular_shape(rng: Generator, ectopic: Pool, interval_s: float) -> Samples:
    """A recorded ventricular beat or a drawn one, about 1 high and of either sign."""
    if rng.random() < 0.25:
        # The filter takes away the pacing spike that a drawn beat may have.
        shape = median_filter(drawn_complex(rng, interval_s, wide=True), 7)
    else:
        recording, at = ectopic.place(rng)
        start = max(at - int(FS), 0)
        is_beat = recording.labels[VENTRICULAR_BEAT, max(at - 2 * BEAT_REACH, 0) : at + 2 * BEAT_REACH] == 1
        centre = max(at - 2 * BEAT_REACH, 0) + float(np.flatnonzero(is_beat).mean()) - start
        signal = band_pass(blend(rng, recording.leads[:, start : at + int(FS)]), FS, None, 30.0)
        shape = template(signal, centre, interval_s, log_uniform(rng, 0.9, 1.3))
    return shape / (np.ptp(shape) + 1e-9) * float(rng.choice([1, -1]))


def beats_in_a_row(rng: Generator, shapes: list[Samples], interval_s: float, count: int) -> Excerpt:
    """Beats that change slowly between the shapes, from 0.12 s before the first to 0.45 s after the last."""
    scatter = log_uniform(rng, 0.004, 0.12 if count < 15 else 0.05)
    intervals_s = interval_s * np.exp(rng.normal(0, scatter, count))
    times_s = 0.12 + np.cumsum(intervals_s) - intervals_s[0]
    signal, pace, sway = np.zeros(int((times_s[-1] + 0.45) * FS)), rng.uniform(0.5, 3), rng.uniform(0, 0.2)
    mixing = rng.uniform(0, 1) ** 3
    for time_s in times_s:
        share = mixing * (0.5 + 0.5 * np.sin(pace * time_s + rng.normal(0, 0.6)))
        size = 1 + sway * (np.sin(1.5 * time_s) + rng.normal(0, 0.4))
        add_beat(signal, time_s, size * ((1 - share) * shapes[0] + share * shapes[-1]))
    excerpt = unlabelled(signal, ventricular_beats=0)
    for at in (times_s * FS).astype(int).tolist():
        excerpt.labels[VENTRICULAR_BEAT, max(at - BEAT_REACH, 0) : at + BEAT_REACH] = 1
    label_run(excerpt.labels, (times_s * FS).astype(int).tolist())
    if count > 4 and interval_s < 0.56:
        excerpt.labels[VENTRICULAR_BEAT, : int(times_s[-1] * FS)] = 1
    return excerpt


def ventricular_run(rng: Generator, ectopic: Pool, count: int) -> Excerpt:
    interval_s = 60 / (log_uniform(rng, 103, 230) if count < 20 else rng.uniform(118, 240))
    shapes = [ventricular_shape(rng, ectopic, interval_s) for _ in range(2)]
    return beats_in_a_row(rng, shapes, interval_s, count)


def own_beats_in_a_row(rng: Generator, host: Excerpt, count: int) -> Excerpt:
    """Early or fast beats of the host's own shape, as in a supraventricular rhythm."""
    peaks = detect_r_peaks(host.signal, FS)[1:-1]
    at = int(rng.choice(peaks)) if len(peaks) else 0
    interval_s = 60 / rng.uniform(100, 230)
    row = beats_in_a_row(rng, [template(host.signal, at, interval_s)], interval_s, count)
    return unlabelled(row.signal, ventricular_beats=float(host.labels[VENTRICULAR_BEAT, at]))


def conducted_tachycardia(rng: Generator, host: Excerpt) -> Excerpt:
    """Fast, rather wide beats that each follow a P wave, as in a bundle branch block."""
    peaks, interval_s = detect_r_peaks(host.signal, FS)[1:-1], 60 / rng.uniform(90, 145)
    at = int(rng.choice(peaks)) if len(peaks) else 0
    if rng.random() < 0.35 or host.labels[VENTRICULAR_BEAT, at] == 1 or not len(peaks):
        shape = median_filter(drawn_complex(rng, interval_s, wide=True), 7)
        shape = template(shape, 0.5 * FS, 1.0, rng.uniform(0.7, 1.0))
    else:
        shape = template(host.signal, at, interval_s, rng.uniform(1, 1.5))
    p_wave = np.exp(-(((TEMPLATE_S + rng.uniform(0.14, 0.2)) / rng.uniform(0.022, 0.04)) ** 2))
    shape = shape / (np.ptp(shape) + 1e-9) + p_wave * rng.uniform(0.07, 0.2) * rng.choice([1, -1])
    row = beats_in_a_row(rng, [shape], interval_s, int(len(host.signal) / FS / interval_s) + 8)
    return unlabelled(row.signal[int(FS) :], ventricular_beats=0)


def with_inserts(rng: Generator, host: Excerpt, inserts: list[Excerpt], early: bool = True) -> Excerpt:
    """The host with each insert after one of its beats. The host goes on with a later beat, after a pause."""
    peaks = detect_r_peaks(host.signal, FS)
    if len(peaks) < 4:
        return host
    interval = float(np.median(np.diff(peaks)))
    # The finest of the host's noise goes on through the inserts.
    noise_sd = float(np.median(np.abs(host.signal - band_pass(host.signal, FS, None, 25.0)))) * 1.5
    coupling = max(0.3 * FS, min(interval, FS) * (rng.uniform(0.5, 0.85) if early else rng.uniform(0.8, 1)))
    after = np.sort(rng.permutation(len(peaks) - 2)[: len(inserts)])
    if len(inserts) > len(peaks) / 3:
        after = np.arange(0, len(peaks) - 2, 2)
    made, resume = host.part(0, 0), 0
    for index, insert in zip(after.tolist(), inserts, strict=False):
        stop = peaks[index] + int(coupling * rng.uniform(0.96, 1.04)) - BEAT_REACH
        if peaks[index] < resume or stop > peaks[index + 1] - BEAT_REACH // 2:
            continue
        pause = max(int((2 * interval - coupling) * rng.uniform(0.75, 1.05) - 0.7 * FS), 0)
        insert = joined(insert, unlabelled(np.zeros(min(pause, int(1.5 * FS))), ventricular_beats=0))
        noise = band_pass(rng.normal(0, noise_sd, len(insert.signal)), FS, None, 60.0)
        made = joined(joined(made, host.part(resume, stop)), insert._replace(signal=insert.signal + noise))
        resume = max(peaks[index + 2] - int(0.25 * FS), 0)
    made = joined(made, host.part(resume, None))
    # A few beats do not change the rhythm of the atria, but a long run hides it.
    is_hidden = max(len(insert.signal) for insert in inserts) > 3 * FS
    fibrillating = host.labels[ATRIAL_FIBRILLATION].mean()
    made.labels[ATRIAL_FIBRILLATION] = np.nan if fibrillating and is_hidden else fibrillating
    return made


def drawn_fibrillation(rng: Generator, length: int) -> Excerpt:
    """An oscillation whose rate and size wander: hardly at all in flutter, and much in fibrillation."""
    time_s = np.arange(length) / FS
    wander = log_uniform(rng, 0.01, 0.2) * np.cumsum(rng.normal(size=length))
    phase = 2 * np.pi * rng.uniform(3.3, 7) * time_s + band_pass(wander, FS, None, rng.uniform(3, 30))
    size = 1 + rng.uniform(0, 0.6) * np.sin(rng.uniform(0.7, 4) * time_s + rng.uniform(0, 7))
    waves = size * (np.sin(phase) + rng.uniform(0, 0.5) ** 2 * np.sin(2 * phase + rng.uniform(0, 7))) / 2
    if rng.random() < 0.6:
        # Noise in a narrow band waxes and wanes as coarse fibrillation does.
        low_hz = rng.uniform(2.8, 5.5)
        waves = band_pass(
            rng.normal(size=length), FS, low_hz, low_hz * rng.uniform(1.2, 2.3), order=int(rng.choice([2, 4]))
        )
        waves /= 3 * waves.std()
    excerpt = unlabelled(waves, run=1)
    excerpt.labels[VENTRICULAR_FIBRILLATION] = 1
    return excerpt


def sharpened(rng: Generator, run: Excerpt) -> Excerpt:
    """The run with pointed waves, as some patients and leads show it."""
    wave = band_pass(run.signal, FS, rng.uniform(0.7, 5), None)
    wave = np.expm1(np.clip(wave / (wave.std() + 1e-9), -3, 3) * rng.uniform(0.1, 0.7))
    return run._replace(signal=(wave - wave.mean()) / height(wave))
