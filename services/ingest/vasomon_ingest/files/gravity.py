"""Infers the unit of an accelerometer's values from gravity, which is 1 g however the sensor is turned."""

import math

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_ingest.acceleration_units import METRES_PER_S2_IN_G

_STILLEST_SHARE = 0.2
# How many of each unit make 1 g, and the range in g that gravity may then seem to have. A converter's
# counts in 1 g are a power of two. Those lie so close together that their ranges must be narrow.
_SCALES = {
    1.0: (0.7, 2.0),
    METRES_PER_S2_IN_G: (0.7, 2.0),
    1000.0: (0.85, 1.012),
    **{2.0**bits: (0.85, 1.15) for bits in range(5, 15)},
}
# If the values spread more widely than this about their mean, then the mean is not gravity.
_MAX_SPREAD = 1.5
_LEAST_OFFSET_SHARE = 0.35


def infer_units_per_g(means: FloatArray, spreads: FloatArray) -> float | None:
    """Returns how many units make 1 g, or None if gravity does not show that.

    Both arrays have a row for each second and a column for each axis. `spreads` are standard deviations.
    """
    if means.shape[1] != 3 or _has_offset(means):
        return None
    sizes, spread = np.linalg.norm(means, axis=1), np.linalg.norm(spreads, axis=1)
    stillest = np.argsort(spread)[: math.ceil(_STILLEST_SHARE * len(spread))]
    gravity = float(np.median(sizes[stillest]))
    if np.median(spread[stillest]) > _MAX_SPREAD * gravity:
        return None
    return next((scale for scale, (low, high) in _SCALES.items() if low <= gravity / scale <= high), None)


def _has_offset(means: FloatArray) -> bool:
    """A converter that counts from the middle of its range gives large positive values on every axis."""
    sizes = np.linalg.norm(means, axis=1, keepdims=True)
    is_counts = np.median(sizes) > 2 * METRES_PER_S2_IN_G
    return bool(is_counts and np.median((means > _LEAST_OFFSET_SHARE * sizes).all(axis=1)))
