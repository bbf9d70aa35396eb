"""What happens to a simulated patient, recording by recording."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from vasomon.domain.signals import Channel, ChannelKind, Posture, Site
from vasomon_cli.device.simulator import Physiology

_PAUSE_S = (11.0, 19.0)
_STENOSIS_STEPS = 6
# In `exercise`, the heart rate peaks in the first of these recordings, and the run ends with the second.
_PEAK_STEP, _LAST_RUNNING_STEP = 8, 12
_RECOVERY_STEPS = 3
_PEAK_RATE_BPM, _PEAK_BREATHS_PER_MIN = 155.0, 28.0


class Scenario(StrEnum):
    RESTING = "resting"
    TACHYCARDIA = "tachycardia"
    BRADYCARDIA = "bradycardia"
    PAUSE = "pause"
    DESATURATION = "desaturation"
    STENOSIS = "stenosis"
    SENSOR_OFF = "sensor_off"
    DEVICE_SILENT = "device_silent"
    EXERCISE = "exercise"


@dataclass(frozen=True)
class Step:
    """What happens during one recording.

    `cuffs` holds systolic pressures in mmHg, taken lying down `cuffs_days_ago` days before the recording.
    With `gradually`, the heart rate takes the whole recording to reach its new value.
    """

    physiology: Physiology = field(default_factory=Physiology)
    pause: bool = False
    sensor_off: bool = False
    silent: bool = False
    cuffs: dict[Site, float] = field(default_factory=dict)
    cuffs_days_ago: float = 0
    gradually: bool = False
    posture: Posture = Posture.LYING

    def disturb(self, channel: Channel) -> Channel:
        if self.sensor_off:
            return replace(channel, samples=np.zeros_like(channel.samples))
        return _paused(channel) if self.pause else channel


def step_of(scenario: Scenario, index: int) -> Step:
    """Tachycardia and bradycardia begin at once. Every other scenario begins after one healthy recording."""
    steps = {
        Scenario.TACHYCARDIA: Step(Physiology(heart_rate_bpm=165)),
        Scenario.BRADYCARDIA: Step(Physiology(heart_rate_bpm=34)),
        Scenario.PAUSE: Step(pause=index == 1),
        Scenario.DESATURATION: Step(Physiology(spo2_percent=max(82, 97 - 3 * index))),
        Scenario.STENOSIS: _stenosis(index),
        Scenario.SENSOR_OFF: Step(sensor_off=index > 0),
        Scenario.DEVICE_SILENT: Step(silent=index > 0),
        Scenario.EXERCISE: _exercise(index),
    }
    return steps.get(scenario, Step())


def _exercise(index: int) -> Step:
    """A healthy person runs for six minutes, and then stands still while the heart rate recovers."""
    rest, is_running = Physiology(), 0 < index <= _LAST_RUNNING_STEP
    strain = min(index / _PEAK_STEP, 1) * math.exp(-max(0, index - _LAST_RUNNING_STEP) / _RECOVERY_STEPS)
    physiology = Physiology(
        heart_rate_bpm=rest.heart_rate_bpm + strain * (_PEAK_RATE_BPM - rest.heart_rate_bpm),
        respiratory_rate_bpm=rest.respiratory_rate_bpm
        + strain * (_PEAK_BREATHS_PER_MIN - rest.respiratory_rate_bpm),
        running=0.5 + 0.5 * strain if is_running else 0,
    )
    return Step(physiology, gradually=True, posture=Posture.STANDING)


def _stenosis(index: int) -> Step:
    """Shows months of disease in three minutes.

    The first recording brings healthy cuff readings from a week ago. New readings follow at the worst
    stenosis.
    """
    stenosis = 0.8 * min(index / _STENOSIS_STEPS, 1)
    cuffs = {Site.RIGHT_BRACHIAL: 120.0, Site.RIGHT_ANKLE: 130.0, Site.LEFT_ANKLE: round(130 - 60 * stenosis)}
    examined = index in (0, _STENOSIS_STEPS)
    return Step(
        Physiology(left_leg_stenosis=stenosis),
        cuffs=cuffs if examined else {},
        cuffs_days_ago=7 * (index == 0),
    )


def _paused(channel: Channel) -> Channel:
    samples, fs = channel.samples.copy(), channel.sample_rate_hz
    first, stop = (round(time_s * fs) for time_s in _PAUSE_S)
    time_s, before = np.arange(stop - first) / fs, samples[first - round(2 * fs) : first]
    # Without beats, pressure falls, more light passes through the emptying tissue, and the ECG stays flat.
    rest = {ChannelKind.ECG: np.median(before), ChannelKind.PRESSURE: 0.6 * before.min()}.get(
        channel.kind, before.max()
    )
    settling_s = 0.05 if channel.kind == ChannelKind.ECG else 1.0
    noise = 0.004 * np.ptp(before) * np.random.default_rng(0).normal(size=len(time_s))
    samples[first:stop] = rest + (samples[first] - rest) * np.exp(-time_s / settling_s) + noise
    return replace(channel, samples=samples)
