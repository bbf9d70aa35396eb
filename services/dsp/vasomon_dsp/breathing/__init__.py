"""Respiratory rate from the way breathing modulates ECG and pulse beats."""

from vasomon_dsp.breathing.rate import Breathing, estimate_respiratory_rate
from vasomon_dsp.breathing.source import BeatSource

__all__ = ["BeatSource", "Breathing", "estimate_respiratory_rate"]
