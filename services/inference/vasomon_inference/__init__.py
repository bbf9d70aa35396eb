"""Turns features into measurements."""

from vasomon_inference.aortic.circulation import estimate_circulation
from vasomon_inference.aortic.transfer import estimate_aortic
from vasomon_inference.pad.anfis import estimate_abi
from vasomon_inference.pad.bilateral.model import pad_joint_probability

__all__ = ["estimate_abi", "estimate_aortic", "estimate_circulation", "pad_joint_probability"]
