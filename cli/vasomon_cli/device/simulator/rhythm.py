"""When the heart beats and the chest moves. Times count from the patient's first sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_cli.device.simulator.physiology import Physiology

# A P wave starts before its R peak, so beats are scheduled this far ahead of the samples.
_LOOKAHEAD_S = 0.35
# This exceeds the longest beat interval plus the longest transit time, so an older beat shows in no channel.
_MEMORY_S = 4.0
_SINUS_ARRHYTHMIA = 0.035
_JITTER = 0.008


@dataclass(frozen=True)
class Beat:
    """A beat keeps the physiology it was scheduled under, so a change never breaks a wave in progress."""

    time_s: float
    breath: float
    physiology: Physiology

    @property
    def usual_interval_s(self) -> float:
        return 60 / self.physiology.heart_rate_bpm


@dataclass(frozen=True)
class Breathing:
    start_s: float
    start_phase: float
    rate_bpm: float

    def phase(self, time_s: float) -> float:
        return self.start_phase + 2 * math.pi * self.rate_bpm / 60 * (time_s - self.start_s)

    def wave(self, times_s: FloatArray) -> FloatArray:
        return np.sin(self.start_phase + 2 * math.pi * self.rate_bpm / 60 * (times_s - self.start_s))


class Rhythm:
    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._beats: list[Beat] = []
        self._breathing = Breathing(0.0, random.uniform(0, 2 * math.pi), 0.0)

    def advance(
        self, physiology: Physiology, start_s: float, end_s: float, *, gradually: bool = False
    ) -> tuple[list[Beat], Breathing]:
        """Returns the beats between the two times, with at least one before and after, and the breathing."""
        self._breathing = Breathing(start_s, self._breathing.phase(start_s), physiology.respiratory_rate_bpm)
        self._beats = [beat for beat in self._beats if beat.time_s > start_s - _MEMORY_S]
        if not self._beats:
            self._add_beat(start_s - self._random.uniform(1, 3), physiology)
        rates_bpm = self._beats[-1].physiology.heart_rate_bpm, physiology.heart_rate_bpm
        while (last_s := self._beats[-1].time_s) < end_s + _LOOKAHEAD_S:
            now = physiology
            if gradually:
                now = replace(now, heart_rate_bpm=float(np.interp(last_s, (start_s, end_s), rates_bpm)))
            self._add_beat(last_s + self._next_interval_s(now), now)
        return list(self._beats), self._breathing

    def _add_beat(self, time_s: float, physiology: Physiology) -> None:
        self._beats.append(Beat(time_s, math.sin(self._breathing.phase(time_s)), physiology))

    def _next_interval_s(self, physiology: Physiology) -> float:
        usual_s = 60 / physiology.heart_rate_bpm
        change = _JITTER * self._random.standard_normal() - _SINUS_ARRHYTHMIA * self._beats[-1].breath
        # Heart rate variability is smaller at a higher rate.
        return usual_s * (1 + change * min(1.0, usual_s))
