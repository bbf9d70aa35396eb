"""Arrays as the features store them."""

import numpy as np

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples

_LARGEST_FLOAT32 = 1e38


def rounded(values: Samples, decimals: int) -> list[float]:
    stored: list[float] = _round(values, 10.0**decimals).tolist()
    return stored


def as_float32_bytes(values: Samples) -> bytes:
    """Little-endian. What is too large stays finite."""
    return np.minimum(np.maximum(values, -_LARGEST_FLOAT32), _LARGEST_FLOAT32).astype("<f4").tobytes()


@compiled
def _round(values: Samples, scale: float) -> Samples:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = np.rint(values[i] * scale) / scale
    return out
