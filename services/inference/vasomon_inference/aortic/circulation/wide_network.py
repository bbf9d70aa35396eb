"""A perceptron that estimates arterial decay time, compliance and resistance from a beat.

It is kept for comparison with the line fit in `decay`. That fit is more accurate, so no service loads this
network.
"""

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation.beat import Beat
from vasomon_inference.aortic.circulation.weights import Weights, version_of

FILE_NAME = "circulation_decay.npz"
TARGETS = ("decay_time", "compliance", "resistance")
_BINS = 50
INPUTS, HIDDEN = _BINS + 3, 96
SHAPES = {
    "input_mean": (INPUTS,),
    "input_scale": (INPUTS,),
    "target_mean": (3,),
    "first.weight": (HIDDEN, INPUTS),
    "first.bias": (HIDDEN,),
    "second.weight": (HIDDEN, HIDDEN),
    "second.bias": (HIDDEN,),
    "dense.weight": (3, HIDDEN),
    "dense.bias": (3,),
}


class WideNetwork:
    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.version = version_of("wide", weights)

    def estimate(self, beat: Beat) -> FloatArray:
        """`TARGETS` in s, ml/mmHg and mmHg·s/ml."""
        weights = self.weights
        hidden = (inputs(beat) - weights["input_mean"]) / weights["input_scale"]
        for layer in ("first", "second"):
            hidden = np.tanh(weights[f"{layer}.weight"] @ hidden + weights[f"{layer}.bias"])
        logarithms = weights["dense.weight"] @ hidden + weights["dense.bias"] + weights["target_mean"]
        estimates: FloatArray = np.exp(logarithms)
        return estimates


def inputs(beat: Beat) -> FloatArray:
    """The beat's shape with its level and size removed, then the logarithms of its level, size and period."""
    bins = beat.mmhg.reshape(_BINS, -1).mean(axis=1)
    mean, spread = bins.mean(), bins.std()
    return np.concatenate([(bins - mean) / spread, np.log([mean, spread, beat.period_s])])
