"""Measures pulse shape, transit time and the optical ratio. See docs/methods/pulse-shape.md."""

from vasomon_dsp.shape.average import AveragedBeat, average_beat
from vasomon_dsp.shape.optical import Optical, optical_ratio, perfusion_index_percent
from vasomon_dsp.shape.r_times import refine_r_times
from vasomon_dsp.shape.table import PulseTable, measure_pulses
from vasomon_dsp.shape.transit import Transit, transit_times

__all__ = [
    "AveragedBeat",
    "Optical",
    "PulseTable",
    "Transit",
    "average_beat",
    "measure_pulses",
    "optical_ratio",
    "perfusion_index_percent",
    "refine_r_times",
    "transit_times",
]
