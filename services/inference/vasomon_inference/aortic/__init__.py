"""Aortic pressure from one radial or brachial beat. See docs/models/aortic-pressure.md."""

from vasomon_inference.aortic.parameters import DEFAULT_METHOD, METHODS
from vasomon_inference.aortic.transfer import Central, Transfer, estimate_aortic, load_transfer

__all__ = ["DEFAULT_METHOD", "METHODS", "Central", "Transfer", "estimate_aortic", "load_transfer"]
