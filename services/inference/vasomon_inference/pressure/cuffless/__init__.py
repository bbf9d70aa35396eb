"""Pressure from one PPG sensor and its limb's cuff readings. See docs/methods/cuffless-pressure.md."""

from vasomon_inference.pressure.cuffless.estimate import estimate_pressure
from vasomon_inference.pressure.cuffless.values import CuffPair, Estimate, Pressure

__all__ = ["CuffPair", "Estimate", "Pressure", "estimate_pressure"]
