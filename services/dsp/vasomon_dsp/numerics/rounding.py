"""Arrays as the features store them."""

import math

import numpy as np
from numpy.typing import NDArray

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples

_LARGEST_FLOAT32 = 1e38


def rounded(values: Samples, decimals: int) -> list[float]:
    stored: list[float] = _round(values, 10.0**decimals).tolist()
    return stored


def as_float32_bytes(values: Samples) -> bytes:
    """Little-endian. What is too large stays finite."""
    stored = np.empty(len(values), "<f4")
    _narrow(values, stored)
    return stored.tobytes()


@compiled
def _narrow(values: Samples, out: NDArray[np.float32]) -> None:
    for i in range(len(values)):
        too_large = abs(values[i]) > _LARGEST_FLOAT32
        out[i] = math.copysign(_LARGEST_FLOAT32, values[i]) if too_large else values[i]


@compiled
def _round(values: Samples, scale: float) -> Samples:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = np.rint(values[i] * scale) / scale
    return out
