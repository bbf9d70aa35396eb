"""The public names of the circulation model, whose code is in `aortic/circulation`."""

from vasomon_inference.aortic.circulation import (
    PARAMETER_UNITS,
    Circulation,
    Decay,
    Limits,
    Parameters,
    estimate_circulation,
    indicator,
    load_circulation,
    load_limits,
    thesis_limits,
)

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
