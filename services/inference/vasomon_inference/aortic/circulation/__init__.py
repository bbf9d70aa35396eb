"""Estimates made from an aortic beat: the circulation model's elements, decay time and the CVD indicator."""

from vasomon_inference.aortic.circulation.cnn import Parameters
from vasomon_inference.aortic.circulation.decay import Decay
from vasomon_inference.aortic.circulation.elements import PARAMETER_UNITS
from vasomon_inference.aortic.circulation.limits import Limits, indicator, load_limits, thesis_limits
from vasomon_inference.aortic.circulation.model import Circulation, estimate_circulation, load_circulation

__all__ = [
    "PARAMETER_UNITS",
    "Circulation",
    "Decay",
    "Limits",
    "Parameters",
    "estimate_circulation",
    "indicator",
    "load_circulation",
    "load_limits",
    "thesis_limits",
]
