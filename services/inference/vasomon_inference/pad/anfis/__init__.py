"""The ankle-brachial index from arm and leg mean pressures, by an ANFIS (Jaspe and Lontok). Experimental."""

from vasomon_inference.pad.anfis.model import Anfis, estimate_abi, load_anfis

__all__ = ["Anfis", "estimate_abi", "load_anfis"]
