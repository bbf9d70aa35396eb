"""A patient who wears every sensor and can be recorded again and again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vasomon.domain.signals import SAMPLE_RATE_RANGE_HZ, Channel, ChannelKind, FloatArray, Site
from vasomon_cli.device.simulator.ecg import ecg_mv
from vasomon_cli.device.simulator.physiology import Physiology
from vasomon_cli.device.simulator.pulses import PulseTrain
from vasomon_cli.device.simulator.rhythm import Beat, Rhythm
from vasomon_cli.device.simulator.sensors import PERFUSION, light_counts, pressure_mmhg
from vasomon_cli.device.simulator.truth import Truth, truth_between

_PRESSURE_SITE = Site.RIGHT_RADIAL
_DRIFT_HZ = 0.043
# Noise moves to a new level over about this long, so that the baseline does not step.
_NOISE_SETTLING_S = 0.5


@dataclass(frozen=True)
class _Converter:
    """A channel's unit and resolution, and the size of its noise and baseline wander when `noise` is 1."""

    unit: str
    steps_per_unit: int
    noise: float
    wander: float


_CONVERTERS = {
    ChannelKind.ECG: _Converter("mV", 200, 0.01, 0.05),
    ChannelKind.PPG_RED: _Converter("counts", 1, 3.0, 20.0),
    ChannelKind.PPG_IR: _Converter("counts", 1, 4.0, 50.0),
    ChannelKind.PRESSURE: _Converter("mmHg", 20, 0.1, 0.0),
}


@dataclass(frozen=True, eq=False)
class SimulatedRecording:
    channels: tuple[Channel, ...]
    truth: Truth


class SimulatedPatient:
    """Each recording starts at the sample after the last one's end. A seed always gives the same signal."""

    def __init__(self, seed: int, sample_rate_hz: float = 250.0) -> None:
        low_hz, high_hz = SAMPLE_RATE_RANGE_HZ[ChannelKind.ECG]
        if not low_hz <= sample_rate_hz <= high_hz:
            raise ValueError(
                f"sample_rate_hz must be between {low_hz:g} and {high_hz:g}, not {sample_rate_hz}"
            )
        self._sample_rate_hz = float(sample_rate_hz)
        rhythm_random, self._noise_random = np.random.default_rng(seed).spawn(2)
        self._rhythm = Rhythm(rhythm_random)
        self._samples_made = 0
        self._noise_level: float | None = None

    def record(self, physiology: Physiology, duration_s: float = 30.0) -> SimulatedRecording:
        """Returns ECG, red and infrared PPG at both fingers and both ankles, and right radial pressure."""
        times_s = self._next_times_s(duration_s)
        start_s, end_s = float(times_s[0]), self._samples_made / self._sample_rate_hz
        beats, breathing = self._rhythm.advance(physiology, start_s, end_s)
        trains = {site: PulseTrain(site, beats) for site in (*PERFUSION, _PRESSURE_SITE)}
        clean = list(_clean_signals(times_s, beats, trains))
        levels = self._noise_levels(physiology.noise, times_s - start_s)
        wander = levels * (breathing.wave(times_s) + np.sin(2 * np.pi * _DRIFT_HZ * times_s))
        # The noise is drawn sample by sample, so that it does not depend on where recordings are cut.
        noises = levels * self._noise_random.standard_normal((len(times_s), len(clean))).T
        channels = tuple(
            self._digitise(kind, site, signal, noise, wander)
            for (kind, site, signal), noise in zip(clean, noises, strict=True)
        )
        return SimulatedRecording(channels, truth_between(start_s, end_s, physiology, trains))

    def _next_times_s(self, duration_s: float) -> FloatArray:
        if not (math.isfinite(duration_s) and duration_s * self._sample_rate_hz >= 1):
            raise ValueError(f"duration_s must be finite and cover at least one sample, not {duration_s}")
        first = self._samples_made
        self._samples_made += round(duration_s * self._sample_rate_hz)
        return np.arange(first, self._samples_made) / self._sample_rate_hz

    def _noise_levels(self, target: float, elapsed_s: FloatArray) -> FloatArray:
        previous = target if self._noise_level is None else self._noise_level
        levels = target + (previous - target) * np.exp(-elapsed_s / _NOISE_SETTLING_S)
        self._noise_level = float(levels[-1])
        return levels

    def _digitise(
        self, kind: ChannelKind, site: Site, signal: FloatArray, noise: FloatArray, wander: FloatArray
    ) -> Channel:
        converter = _CONVERTERS[kind]
        steps = (signal + converter.noise * noise + converter.wander * wander) * converter.steps_per_unit
        # Adding zero turns a rounded -0.0 into 0.0.
        samples = np.round(steps) / converter.steps_per_unit + 0.0
        return Channel(kind, self._sample_rate_hz, samples, site, converter.unit)


def _clean_signals(
    times_s: FloatArray, beats: Sequence[Beat], trains: Mapping[Site, PulseTrain]
) -> Iterator[tuple[ChannelKind, Site, FloatArray]]:
    yield ChannelKind.ECG, Site.CHEST, ecg_mv(times_s, beats)
    for site in PERFUSION:
        red, infrared = light_counts(times_s, beats, trains[site], site)
        yield ChannelKind.PPG_RED, site, red
        yield ChannelKind.PPG_IR, site, infrared
    yield ChannelKind.PRESSURE, _PRESSURE_SITE, pressure_mmhg(times_s, beats, trains[_PRESSURE_SITE])
