"""Aortic pressure from one radial or brachial beat. See docs/methods/aortic-pressure.md."""

from vasomon_inference.aortic.transfer.model import Central, Transfer, estimate_aortic, load_transfer
from vasomon_inference.aortic.transfer.parameters import DEFAULT_METHOD, METHODS

__all__ = ["DEFAULT_METHOD", "METHODS", "Central", "Transfer", "estimate_aortic", "load_transfer"]
