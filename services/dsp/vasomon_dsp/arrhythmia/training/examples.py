"""Draws the labelled windows on which the network trains, with noise and a wearable's faults added."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from vasomon_dsp.arrhythmia.inputs import FRAME_S, Inputs, describe_lead
from vasomon_dsp.arrhythmia.training import artefacts, atrial, ventricular
from vasomon_dsp.arrhythmia.training.excerpts import Excerpt, Pool, cut, joined, unlabelled
from vasomon_dsp.arrhythmia.training.recordings import (
    ATRIAL_FIBRILLATION,
    RUN,
    SOMEWHERE,
    STRETCH_BEATS,
    VENTRICULAR_BEAT,
    VENTRICULAR_FIBRILLATION,
    Recording,
)
from vasomon_dsp.ecg.detector import find_beats
from vasomon_dsp.ecg.network import Table
from vasomon_dsp.ecg.traces import make_traces
from vasomon_dsp.ecg.training import examples as beat_examples
from vasomon_dsp.ecg.training.recordings import FS, Sources
from vasomon_dsp.ecg.training.simulation import log_uniform
from vasomon_dsp.numerics.filters import Samples, band_pass

# Windows have one of these lengths, so that they can be trained on in batches.
FRAME_COUNTS = (32, 64, 128, 192)
_FRAME_COUNT_SHARES = (0.04, 0.26, 0.4, 0.3)
_RUN_SPEEDS = (0.8, 1.4)
_FRAME_AT_FS = round(FRAME_S * FS)


class Example(NamedTuple):
    inputs: Inputs
    frame_labels: Table  # the rows `RUN` and `VENTRICULAR_FIBRILLATION`
    beat_labels: Table
    atrial_fibrillation: float


class ExampleMaker:
    """Each example is of one scene: an excerpt of a recording, or a rhythm made from excerpts.

    The number before a scene is its weight in the draw.
    """

    def __init__(
        self,
        rng: Generator,
        sets: dict[str, list[Recording]],
        noise: Sources,
        intervals: dict[bool, list[Samples]],
    ) -> None:
        self._rng, self._noise, self._intervals = rng, noise, intervals
        with_beats, arrests = sets["mitdb"] + sets["qtdb"], sets["vfdb"] + sets["cudb"]
        handheld = {kind: Pool([r for r in sets["handheld"] if r.kind == kind]) for kind in "NAO~"}
        self._ectopic, self._runs = Pool(with_beats, VENTRICULAR_BEAT), Pool(arrests, RUN)
        self._sinus = handheld["N"]
        self._hosts = [*[handheld["N"]] * 3, Pool(with_beats), Pool(with_beats), Pool(sets["alarms"])]
        self._hosts += [Pool(sets["chapman"] + sets["ludb"]), Pool(sets["alarms_vt"], RUN, 0)]
        self._alarms = {k: [r for r in sets["alarms_vt"] if r.kind == k] for k in ("true", "false")}
        recorded = (
            (9, handheld["N"]),
            (11, handheld["O"]),
            (8, handheld["A"]),
            (2.5, handheld["~"]),
            (2, Pool(sets["chapman"])),
            (1, Pool(sets["chapman"], ATRIAL_FIBRILLATION)),
            (1, Pool(with_beats, ATRIAL_FIBRILLATION)),
            (1.5, Pool(sets["ludb"])),
            (2, Pool(sets["nsrdb"])),
            (3, Pool(sets["alarms"])),
            (7, Pool(with_beats)),
            (12, self._ectopic),
            (1, Pool(with_beats, RUN)),
            (0.5, Pool([r for r in sets["chapman"] if r.kind == "atrial_flutter"])),
            (2.5, Pool(arrests, RUN, 0)),
        )
        self._scenes: list[tuple[float, Callable[[int], Excerpt]]] = [
            *((weight, partial(pool.draw, rng)) for weight, pool in recorded),
            (4, lambda length: self._alarm("false", length)),
            (1.5, lambda length: self._alarm("true", length)),
            (6, self._early_beats),
            (7, self._short_run),
            (2.5, self._sustained_tachycardia),
            (6, lambda length: self._runs.draw(rng, length, _RUN_SPEEDS)),
            (7, self._fibrillation),
            (2, lambda length: ventricular.conducted_tachycardia(rng, self._host(length))),
            (2, self._fast_own_beats),
            (2, lambda length: artefacts.tremor(rng, self._host(length))),
            (1.5, lambda length: atrial.with_sinus_arrhythmia(rng, self._sinus.draw(rng, length))),
            (3, lambda length: atrial.drawn_rhythm(rng, length)),
            (5, self._retimed),
            (1, self._losing_contact),
            (5, self._noise_or_standstill),
        ]
        self._shares = np.cumsum([weight for weight, _ in self._scenes])

    def draw(self) -> Example:
        rng = self._rng
        frames = int(rng.choice(FRAME_COUNTS, p=_FRAME_COUNT_SHARES))
        _, make = self._scenes[int(np.searchsorted(self._shares, rng.random() * self._shares[-1]))]
        excerpt = make(frames * _FRAME_AT_FS)
        fitting = [count for count in FRAME_COUNTS if count * _FRAME_AT_FS <= len(excerpt.signal)]
        if not fitting:
            return self.draw()
        length = min(frames, fitting[-1]) * _FRAME_AT_FS
        return self._described(self._disturbed(excerpt.part(0, length)))

    def _host(self, length: int) -> Excerpt:
        return self._hosts[self._rng.integers(len(self._hosts))].draw(self._rng, length)

    def _alarm(self, kind: str, length: int) -> Excerpt:
        """The end of a record, where the alarm's cause is."""
        rng, speed = self._rng, log_uniform(self._rng, 0.92, 1.15)
        recording = self._alarms[kind][rng.integers(len(self._alarms[kind]))]
        stop = recording.leads.shape[1]
        length = max(length, FRAME_COUNTS[2] * _FRAME_AT_FS)
        excerpt = cut(rng, recording, stop - int(length * speed) - 4, stop, speed)
        if length > FRAME_COUNTS[2] * _FRAME_AT_FS and rng.random() < 0.7:
            # With an earlier part after it, the cause is not always at the window's end.
            excerpt = joined(excerpt, excerpt.part(0, int(rng.integers(int(8 * FS)))))
        return excerpt.part(-length, None)

    def _early_beats(self, length: int) -> Excerpt:
        rng, host = self._rng, self._host(length)
        count, in_a_row = int(log_uniform(rng, 1, length / FS / 2)), 1 + (rng.random() < 0.15)
        if rng.random() < 0.4:
            inserts = [ventricular.own_beats_in_a_row(rng, host, in_a_row)] * count
            return joined(ventricular.with_inserts(rng, host, inserts), host)
        shape = ventricular.ventricular_shape(rng, self._ectopic, 0.8) * log_uniform(rng, 0.6, 2.5)
        inserts = [
            ventricular.beats_in_a_row(rng, [shape], rng.uniform(0.35, 0.6), in_a_row) for _ in range(count)
        ]
        return joined(ventricular.with_inserts(rng, host, inserts, early=rng.random() < 0.85), host)

    def _short_run(self, length: int) -> Excerpt:
        rng = self._rng
        run = ventricular.ventricular_run(rng, self._ectopic, int(log_uniform(rng, 4, 16)))
        return self._within_host(run._replace(signal=run.signal * log_uniform(rng, 0.6, 2.5)), length)

    def _sustained_tachycardia(self, length: int) -> Excerpt:
        run = ventricular.ventricular_run(self._rng, self._ectopic, int(4.2 * length / FS) + 4)
        return self._perhaps_beginning(run.part(int(0.6 * FS), None), length, (0.6, 2.5))

    def _fibrillation(self, length: int) -> Excerpt:
        rng = self._rng
        run = (
            ventricular.drawn_fibrillation(rng, length)
            if rng.random() < 0.4
            else self._runs.draw(rng, length, _RUN_SPEEDS)
        )
        other = self._runs.draw(rng, length, _RUN_SPEEDS)
        if rng.random() < 0.25 and np.all(other.labels[VENTRICULAR_FIBRILLATION] == 1):
            # The sum of two fibrillations is a third one, which makes up for having few patients.
            run = run._replace(signal=run.signal + rng.uniform(-1, 1) * other.signal)
        if rng.random() < 0.3:
            run = ventricular.sharpened(rng, run)
        for chance, artefact in ((0.25, artefacts.pacing_spikes), (0.1, artefacts.chest_compressions)):
            if rng.random() < chance:
                run = run._replace(signal=run.signal + artefact(rng, len(run.signal)))
        if rng.random() < 0.25:
            run = run._replace(signal=run.signal * log_uniform(rng, 0.5, 2))
            return self._within_host(run.part(0, int(rng.uniform(2, 10) * FS)), length)
        return self._perhaps_beginning(run, length, (0.25, 2))

    def _fast_own_beats(self, length: int) -> Excerpt:
        rng = self._rng
        host = self._sinus.draw(rng, length)
        run = ventricular.own_beats_in_a_row(rng, host, int(log_uniform(rng, 4, 100)))
        if len(run.signal) > length + FS:
            return run.part(int(FS / 2), None)
        return joined(ventricular.with_inserts(rng, host, [run]), host)

    def _retimed(self, length: int) -> Excerpt:
        rng, fibrillating = self._rng, self._rng.random() < 0.6
        # Now and then a sinus rhythm gets the intervals of fibrillation, so that only its P waves tell.
        stretches = self._intervals[fibrillating or rng.random() < 0.25]
        intervals_s = stretches[rng.integers(len(stretches))]
        first = rng.integers(len(intervals_s) - STRETCH_BEATS)
        intervals_s = intervals_s[first : first + STRETCH_BEATS] * log_uniform(rng, 0.9, 1.9)
        if not fibrillating:
            intervals_s = intervals_s * max(1, 0.7 / float(np.median(intervals_s)))
        return atrial.retimed(rng, self._sinus.draw(rng, length), intervals_s, fibrillating)

    def _losing_contact(self, length: int) -> Excerpt:
        host = self._sinus.draw(self._rng, length)
        return host._replace(signal=host.signal + artefacts.contact_pops(self._rng, len(host.signal)))

    def _noise_or_standstill(self, length: int) -> Excerpt:
        rng, kind = self._rng, self._rng.random()
        if kind < 0.12:
            excerpt = artefacts.interference(rng, length)
        elif kind < 0.47:
            excerpt = artefacts.random_swings(rng, length)
        elif kind < 0.72:
            pieces = self._noise.motion if kind < 0.65 else self._noise.muscle
            noise = beat_examples.recorded_noise(rng, pieces, length)
            excerpt = unlabelled(noise / noise.std() * log_uniform(rng, 0.1, 2), ventricular_beats=0)
        elif kind < 0.8:
            excerpt = unlabelled(artefacts.pacing_spikes(rng, length))
        else:
            excerpt = artefacts.standstill(rng, length)
        if rng.random() < 0.5:
            first, stop = np.sort(rng.integers(3 * length // 2, size=2))
            host = self._host(length)
            return joined(joined(host.part(0, first // 2), excerpt.part(0, stop - first // 2)), host)
        excerpt.labels[ATRIAL_FIBRILLATION] = 0
        return excerpt

    def _perhaps_beginning(self, run: Excerpt, length: int, sizes: tuple[float, float]) -> Excerpt:
        if self._rng.random() < 0.55:
            return run
        return self._within_host(run._replace(signal=run.signal * log_uniform(self._rng, *sizes)), length)

    def _within_host(self, run: Excerpt, length: int) -> Excerpt:
        host = self._host(length)
        made = joined(ventricular.with_inserts(self._rng, host, [run]), host)
        return made.part(int(self._rng.integers(int(2 * FS))), None)

    def _disturbed(self, excerpt: Excerpt) -> Excerpt:
        rng, (signal, labels) = self._rng, excerpt
        if rng.random() < 0.3:
            signal = _through_another_filter(rng, signal)
        # Strong noise hides the P waves and the rests from which atrial fibrillation is told.
        fibrillating = bool(np.any(labels[ATRIAL_FIBRILLATION] == 1))
        if rng.random() < 0.65:
            noise = beat_examples.random_noise(rng, self._noise, len(signal), quiet=rng.random() < 0.3)
            signal = signal + noise * rng.uniform(0.1, 0.35 if fibrillating or rng.random() < 0.5 else 1)
        if rng.random() < 0.3:
            signal = signal * beat_examples.changing_gain(rng, len(signal))
            faulty = beat_examples.Example(signal, np.zeros(1), [])
            signal = beat_examples.with_faults(rng, faulty).signal
        dead = np.isnan(signal) | np.append(
            False, (np.diff(signal) == 0) & (np.roll(signal, 50) == signal)[1:]
        )
        if dead.mean() > 0.01:
            labels = labels.copy()
            labels[RUN, dead & (labels[RUN] == 1)] = np.nan
        return Excerpt(signal, labels)

    def _described(self, excerpt: Excerpt) -> Example:
        rng, (signal, labels) = self._rng, excerpt
        traces = make_traces(signal, FS)
        peaks, _ = find_beats(traces, FS)
        frame_labels = labels[[RUN, VENTRICULAR_FIBRILLATION], _FRAME_AT_FS // 2 :: _FRAME_AT_FS]
        fibrillation = float(labels[ATRIAL_FIBRILLATION].mean())
        if np.any(frame_labels[0] > 0) or rng.random() < 0.1:
            # The detector is not to be relied on in a run, so the network must do without some or all beats.
            kept = rng.choice([1, 1, 1, 1, rng.random(), 0])
            peaks = peaks[rng.random(len(peaks)) < kept]
            fibrillation = fibrillation if kept == 1 else np.nan
        # Another detector marks another point of the QRS.
        shift_s = rng.normal(0, 0.02) * (rng.random() < 0.3)
        inputs = describe_lead(traces, np.maximum(peaks / FS + shift_s, 0))
        compact = Inputs(inputs.wave.astype(np.float16), inputs.beats.astype(np.float16), inputs.beat_frames)
        beat_labels = np.where(labels[RUN, peaks] == SOMEWHERE, np.nan, labels[VENTRICULAR_BEAT, peaks])
        return Example(compact, frame_labels, beat_labels, fibrillation if fibrillation in (0, 1) else np.nan)


def _through_another_filter(rng: Generator, signal: Samples) -> Samples:
    """Recorders differ in their filters, and a filter that shifts phases changes the shape of a beat."""
    if rng.random() < 0.5:
        return band_pass(signal, FS, None, rng.uniform(15, 40))
    keep = np.exp(-2 * np.pi * log_uniform(rng, 0.2, 2) / FS)
    return np.asarray(lfilter([1, -1], [1, -keep], signal - signal[0]))
