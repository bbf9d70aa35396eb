"""Turns features into measurements."""

from vasomon_inference.anfis import estimate_abi
from vasomon_inference.bilateral import pad_joint_probability

__all__ = ["estimate_abi", "pad_joint_probability"]
