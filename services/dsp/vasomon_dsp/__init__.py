"""Beats, pulse shape, quality and rhythm, as pure functions on arrays."""

from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse import detect_pulse_peaks

__all__ = ["detect_pulse_peaks", "detect_r_peaks"]
