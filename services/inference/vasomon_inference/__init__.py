"""Turns features into measurements."""

from vasomon_inference.anfis import estimate_abi
from vasomon_inference.aortic import estimate_aortic
from vasomon_inference.bilateral import pad_joint_probability
from vasomon_inference.circulation import estimate_circulation

__all__ = ["estimate_abi", "estimate_aortic", "estimate_circulation", "pad_joint_probability"]
