"""Pulses in PPG and arterial pressure."""

from vasomon_dsp.pulse.detector import detect_pulse_peaks

__all__ = ["detect_pulse_peaks"]
