"""The public names of the checks on a pressure line, whose code is in `pressure/line.py`."""

from vasomon_inference.pressure.line import Levels, is_in_mmhg, line_levels, low_mean_mmhg, shape_fault

__all__ = ["Levels", "is_in_mmhg", "line_levels", "low_mean_mmhg", "shape_fault"]
