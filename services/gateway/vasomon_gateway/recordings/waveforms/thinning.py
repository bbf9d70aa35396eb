"""Reduces a channel to fewer points for display, without losing a peak."""

import numpy as np

from vasomon.domain.signals import FloatArray, IndexArray

_POINTS_PER_STRETCH = 3


def thinned_indices(samples: FloatArray, max_points: int) -> IndexArray:
    """Cuts the samples into equal stretches, and keeps the lowest and the highest of each.

    If a stretch has lost samples, one of those is kept too, so that the gap still shows.
    """
    lost = np.isnan(samples)
    if len(samples) <= max_points:
        return np.arange(len(samples))
    length = -(-len(samples) // (max_points // (_POINTS_PER_STRETCH if lost.any() else 2)))
    stretches = np.pad(samples, (0, -len(samples) % length), "edge").reshape(-1, length)
    gaps, starts = np.isnan(stretches), np.arange(len(stretches)) * length
    lowest = starts + np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, stretches).argmax(axis=1)
    first_lost = (starts + gaps.argmax(axis=1))[gaps.any(axis=1)]
    return np.unique(np.concatenate([lowest, highest, first_lost]))
