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
from vasomon_cli.device.simulator.running import acceleration_g, light_let_through
from vasomon_cli.device.simulator.sensors import PERFUSION, light_counts, pressure_mmhg
from vasomon_cli.device.simulator.truth import Truth, truth_between

_PRESSURE_SITE = Site.RIGHT_RADIAL
_DRIFT_HZ = 0.043
# Noise moves to a new level over about this long, so that the baseline does not step.
_NOISE_SETTLING_S = 0.5
_RUNNING_SETTLING_S = 1.5
_ACCELERATION_HZ = 50.0
_ACCELERATION_STEPS_IN_G = 256
_ACCELERATION_NOISE_G = 0.003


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
    """`channels` show the heartbeat. `acceleration` has three axes and no site, as the whole body moves."""

    channels: tuple[Channel, ...]
    truth: Truth
    acceleration: tuple[Channel, ...] = ()


class _SettlingLevel:
    """A level that moves smoothly to each new target. It starts at its first target."""

    def __init__(self, settling_s: float) -> None:
        self._settling_s = settling_s
        self._level: float | None = None

    def towards(self, target: float, elapsed_s: FloatArray) -> FloatArray:
        previous = target if self._level is None else self._level
        levels = target + (previous - target) * np.exp(-elapsed_s / self._settling_s)
        self._level = float(levels[-1])
        return levels


class SimulatedPatient:
    """Each recording starts at the sample after the last one's end. A seed always gives the same signal."""

    def __init__(self, seed: int, sample_rate_hz: float = 250.0) -> None:
        low_hz, high_hz = SAMPLE_RATE_RANGE_HZ[ChannelKind.ECG]
        if not low_hz <= sample_rate_hz <= high_hz:
            raise ValueError(
                f"sample_rate_hz must be between {low_hz:g} and {high_hz:g}, not {sample_rate_hz}"
            )
        self._sample_rate_hz = float(sample_rate_hz)
        rhythm_random, self._noise_random, self._shake_random = np.random.default_rng(seed).spawn(3)
        self._rhythm = Rhythm(rhythm_random)
        self._samples_made = 0
        self._noise, self._effort = _SettlingLevel(_NOISE_SETTLING_S), _SettlingLevel(_RUNNING_SETTLING_S)

    def record(
        self, physiology: Physiology, duration_s: float = 30.0, *, gradually: bool = False
    ) -> SimulatedRecording:
        """Returns ECG, red and infrared PPG at both fingers and both ankles, and right radial pressure.

        With `gradually`, the heart rate moves evenly from its last value to the new one over the recording.
        """
        times_s = self._next_times_s(duration_s)
        start_s, end_s = float(times_s[0]), self._samples_made / self._sample_rate_hz
        beats, breathing = self._rhythm.advance(physiology, start_s, end_s, gradually=gradually)
        trains = {site: PulseTrain(site, beats) for site in (*PERFUSION, _PRESSURE_SITE)}
        effort = self._effort.towards(physiology.running, times_s - start_s)
        clean = list(_clean_signals(times_s, beats, trains, effort))
        levels = self._noise.towards(physiology.noise, times_s - start_s)
        wander = levels * (breathing.wave(times_s) + np.sin(2 * np.pi * _DRIFT_HZ * times_s))
        # The noise is drawn sample by sample, so that it does not depend on where recordings are cut.
        noises = levels * self._noise_random.standard_normal((len(times_s), len(clean))).T
        channels = tuple(
            self._digitise(kind, site, signal, noise, wander)
            for (kind, site, signal), noise in zip(clean, noises, strict=True)
        )
        truth = truth_between(start_s, end_s, physiology, trains)
        return SimulatedRecording(channels, truth, tuple(self._acceleration(times_s, end_s, effort)))

    def _next_times_s(self, duration_s: float) -> FloatArray:
        if not (math.isfinite(duration_s) and duration_s * self._sample_rate_hz >= 1):
            raise ValueError(f"duration_s must be finite and cover at least one sample, not {duration_s}")
        first = self._samples_made
        self._samples_made += round(duration_s * self._sample_rate_hz)
        return np.arange(first, self._samples_made) / self._sample_rate_hz

    def _acceleration(self, times_s: FloatArray, end_s: float, effort: FloatArray) -> Iterator[Channel]:
        """The accelerometer has its own sample rate. `effort` is given at `times_s`."""
        first, stop = (math.ceil(time_s * _ACCELERATION_HZ - 1e-6) for time_s in (times_s[0], end_s))
        own_times_s = np.arange(first, stop) / _ACCELERATION_HZ
        offset_s = max(0.0, first / _ACCELERATION_HZ - float(times_s[0]))
        axes = acceleration_g(own_times_s, np.interp(own_times_s, times_s, effort))
        noises = _ACCELERATION_NOISE_G * self._shake_random.standard_normal((len(own_times_s), len(axes))).T
        for (kind, signal), noise in zip(axes.items(), noises, strict=True):
            samples = _rounded(signal + noise, _ACCELERATION_STEPS_IN_G)
            yield Channel(kind, _ACCELERATION_HZ, samples, unit="g", offset_s=offset_s)

    def _digitise(
        self, kind: ChannelKind, site: Site, signal: FloatArray, noise: FloatArray, wander: FloatArray
    ) -> Channel:
        converter = _CONVERTERS[kind]
        samples = _rounded(
            signal + converter.noise * noise + converter.wander * wander, converter.steps_per_unit
        )
        return Channel(kind, self._sample_rate_hz, samples, site, converter.unit)


def _rounded(signal: FloatArray, steps_per_unit: int) -> FloatArray:
    # Adding zero turns a rounded -0.0 into 0.0.
    return np.round(signal * steps_per_unit) / steps_per_unit + 0.0


def _clean_signals(
    times_s: FloatArray, beats: Sequence[Beat], trains: Mapping[Site, PulseTrain], effort: FloatArray
) -> Iterator[tuple[ChannelKind, Site, FloatArray]]:
    yield ChannelKind.ECG, Site.CHEST, ecg_mv(times_s, beats)
    shaken = light_let_through(times_s, effort) if effort.any() else 1.0
    for site in PERFUSION:
        red, infrared = light_counts(times_s, beats, trains[site], site)
        yield ChannelKind.PPG_RED, site, shaken * red
        yield ChannelKind.PPG_IR, site, shaken * infrared
    yield ChannelKind.PRESSURE, _PRESSURE_SITE, pressure_mmhg(times_s, beats, trains[_PRESSURE_SITE])
