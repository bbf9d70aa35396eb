"""Aortic pressure, and the estimates of the circulation made from it. The names exported here are public."""

from vasomon_inference.aortic.transfer import (
    DEFAULT_METHOD,
    METHODS,
    Central,
    Transfer,
    estimate_aortic,
    load_transfer,
)

__all__ = ["DEFAULT_METHOD", "METHODS", "Central", "Transfer", "estimate_aortic", "load_transfer"]
