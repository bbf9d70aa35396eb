"""The public names of the ANFIS, whose code is in `pad/anfis`."""

from vasomon_inference.pad.anfis import Anfis, estimate_abi, load_anfis

__all__ = ["Anfis", "estimate_abi", "load_anfis"]
