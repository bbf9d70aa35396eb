"""Beats, pulse shape, quality and rhythm, as pure functions on arrays."""

from numpy.typing import ArrayLike

from vasomon_dsp.arrhythmia.labels import label_beats
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse import detect_pulse_peaks
from vasomon_dsp.pulse.detector import find_pulses as _find_pulses
from vasomon_dsp.shape import PulseTable
from vasomon_dsp.shape import measure_pulses as _measure_pulses

__all__ = ["PulseTable", "describe_pulses", "detect_pulse_peaks", "detect_r_peaks", "label_beats"]


def describe_pulses(signal: ArrayLike, fs: float) -> PulseTable:
    """The landmarks and shape of each pulse in PPG or arterial pressure sampled at `fs` Hz."""
    return _measure_pulses(_find_pulses(signal, fs), fs)
