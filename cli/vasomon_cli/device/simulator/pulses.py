"""Arterial pulses at one site: when each arrives and what shape it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vasomon.domain.signals import FloatArray, IndexArray, Site
from vasomon_cli.device.simulator.rhythm import Beat

_RESTING_INTERVAL_S = 60 / 72
_RUNOFF_S = 0.45


@dataclass(frozen=True)
class _Artery:
    """A healthy pulse at 72 a minute and 120 mmHg. Heights are shares of the systolic peak."""

    arrival_s: float
    rise_s: float
    systolic_width_s: float
    runoff_height: float
    diastolic_delay_s: float
    diastolic_width_s: float
    diastolic_height: float


_FINGER = _Artery(0.19, 0.15, 0.11, 0.50, 0.26, 0.075, 0.21)
_ANKLE = _Artery(0.27, 0.17, 0.13, 0.40, 0.32, 0.085, 0.13)
_ARTERIES = {
    Site.LEFT_FINGER: _FINGER,
    Site.RIGHT_FINGER: _FINGER,
    Site.LEFT_ANKLE: _ANKLE,
    Site.RIGHT_ANKLE: _ANKLE,
    Site.RIGHT_RADIAL: _Artery(0.15, 0.11, 0.12, 0.45, 0.27, 0.05, 0.17),
}


class PulseTrain:
    """One pulse for each beat. A pulse runs from its foot to the next foot, so its peak is known exactly."""

    def __init__(self, site: Site, beats: Sequence[Beat]) -> None:
        self._artery = _ARTERIES[site]
        self.beat_times_s = np.array([beat.time_s for beat in beats])
        self.stenoses = np.array([_stenosis(site, beat) for beat in beats])
        intervals_s = np.array([beat.usual_interval_s for beat in beats])
        systolic_mmhg = np.array([beat.physiology.systolic_mmhg for beat in beats])
        # Ejection is shorter at a higher heart rate, and the pulse travels faster at a higher pressure.
        self._time_scales = np.minimum(1.15, (intervals_s / _RESTING_INTERVAL_S) ** 0.6)
        arrivals_s = self._artery.arrival_s * (120 / systolic_mmhg) ** 0.3 + 0.07 * self.stenoses
        self.feet_s = self.beat_times_s + arrivals_s
        self.rises_s = self._artery.rise_s * self._time_scales * (1 + 0.6 * self.stenoses)
        self._space_feet()
        self.peaks_s = self.feet_s + self.rises_s

    def _space_feet(self) -> None:
        """A sudden change of pressure or stenosis must not let a pulse overtake the one before."""
        for i in range(1, len(self.feet_s)):
            self.feet_s[i] = max(self.feet_s[i], self.feet_s[i - 1] + 1.2 * self.rises_s[i - 1])

    def wave(self, times_s: FloatArray, *levels: tuple[FloatArray, FloatArray]) -> list[FloatArray]:
        """Returns a waveform for each pair in `levels`. A pair holds each beat's value at its foot and its
        peak.
        """
        pulse = np.searchsorted(self.feet_s, times_s, side="right") - 1
        after_peak_s = times_s - self.peaks_s[pulse]
        falling = after_peak_s > 0
        shape = np.cos(np.pi / 2 * after_peak_s / self.rises_s[pulse]) ** 2
        shape[falling] = self._fall(after_peak_s[falling], pulse[falling])
        foot = pulse + falling
        return [at_foot[foot] + (at_peak[pulse] - at_foot[foot]) * shape for at_foot, at_peak in levels]

    def _fall(self, after_peak_s: FloatArray, pulse: IndexArray) -> FloatArray:
        """The falling part of a pulse: 1 with no slope at the peak, and 0 at the next foot."""
        lengths_s = self.feet_s[1:] - self.peaks_s[:-1]
        left_over = self._free_fall(lengths_s, np.arange(len(lengths_s)))
        share = after_peak_s / lengths_s[pulse]
        fall: FloatArray = self._free_fall(after_peak_s, pulse) - left_over[pulse] * share**2 * (2 - share)
        return fall

    def _free_fall(self, after_peak_s: FloatArray, pulse: IndexArray) -> FloatArray:
        """The falling part if no beat followed. A stenosis widens the peak and damps the diastolic wave."""
        artery, stenoses = self._artery, self.stenoses[pulse]
        time_s = after_peak_s / self._time_scales[pulse]
        systolic = _bell(time_s / (artery.systolic_width_s * (1 + stenoses)))
        runoff = np.exp((0.1 - np.sqrt(time_s**2 + 0.1**2)) / _RUNOFF_S)
        diastolic = _bell((time_s - artery.diastolic_delay_s) / artery.diastolic_width_s)
        fall: FloatArray = (
            (1 - artery.runoff_height) * systolic
            + artery.runoff_height * runoff
            + artery.diastolic_height * (1 - stenoses) * diastolic
        )
        return fall


def _bell(distances: FloatArray) -> FloatArray:
    return np.exp(-np.minimum(distances**2, 50))


def _stenosis(site: Site, beat: Beat) -> float:
    if site == Site.LEFT_ANKLE:
        return beat.physiology.left_leg_stenosis
    return beat.physiology.right_leg_stenosis if site == Site.RIGHT_ANKLE else 0.0
