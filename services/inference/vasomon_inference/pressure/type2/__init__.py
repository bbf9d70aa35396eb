"""Pressure from heart rate alone by interval type-2 fuzzy logic (Al-Jaafreh and Al-Jumaily). Experimental."""

from vasomon_inference.pressure.type2.model import Type2Pressure, estimate_from_heart_rate

__all__ = ["Type2Pressure", "estimate_from_heart_rate"]
