"""One interval type-2 fuzzy system: five rules, from five Gaussian input sets to five output sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vasomon.domain.signals import FloatArray


@dataclass(frozen=True)
class Sets:
    """Five sets, from very low to very high.

    Each mean is uncertain by `mean_blur` either way, and each spread lies between the two values of
    `spreads`.
    """

    means: tuple[float, ...]
    mean_blur: float
    spreads: tuple[float, float]

    def memberships(self, value: float) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper membership of each set."""
        return _footprint(value - np.array(self.means), self.mean_blur, self.spreads)

    def centroids(self) -> tuple[FloatArray, FloatArray]:
        """The left and the right end of each set's centroid."""
        half_width = _centroid_half_width(self.mean_blur, self.spreads)
        return np.array(self.means) - half_width, np.array(self.means) + half_width


def type_reduce(inputs: Sets, outputs: Sets, value: float) -> tuple[float, float]:
    """Centre-of-sets type reduction to `[y_l, y_r]`. Each input set fires the output set of the same name."""
    lower, upper = inputs.memberships(value)
    left, right = outputs.centroids()
    return float(karnik_mendel(left, lower, upper) @ left), float(karnik_mendel(-right, lower, upper) @ right)


def karnik_mendel(points: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The normalised weights, each within its bounds, that give the least mean of `points`.

    Negate the points for the greatest.
    """
    weights = (lower + upper) / (lower + upper).sum()
    while True:
        mean = weights @ points
        # Rounding can put the mean a hair under the least point, which must still get its upper weight.
        switched = np.where(points <= max(mean, points[upper > 0].min()), upper, lower)
        switched /= switched.sum()
        if not switched @ points < mean:
            return np.asarray(weights)
        weights = switched


def _footprint(
    offsets: FloatArray, mean_blur: float, spreads: Sequence[float]
) -> tuple[FloatArray, FloatArray]:
    farthest, nearest = np.abs(offsets) + mean_blur, np.maximum(np.abs(offsets) - mean_blur, 0)
    return np.exp(-0.5 * (farthest / spreads[0]) ** 2), np.exp(-0.5 * (nearest / spreads[1]) ** 2)


@lru_cache(maxsize=8)
def _centroid_half_width(mean_blur: float, spreads: tuple[float, float]) -> float:
    """Half the width of a set's centroid. The set is symmetric, so the centroid is centred on its mean."""
    offsets = np.linspace(-1, 1, 401) * (mean_blur + 5 * spreads[1])
    return -float(karnik_mendel(offsets, *_footprint(offsets, mean_blur, spreads)) @ offsets)
