"""Times the steep part of each rise. Positions are in samples, with fractions.

The top of a flat or two-humped pulse moves by hundreds of milliseconds when one hump grows a little. The
steep part of the rise stays where it is, so everything here is taken from the slope.
"""

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples

# The slope is taken between the samples this long before and after a point. With less, noise raises the
# steepest slope, and a noisy sensor seems to have a shorter upstroke.
_SLOPE_REACH_S = 0.03
# A sample counts as not steep up to the first share of the steepest slope, as fully steep from the second,
# and as partly steep in between. One limit at a half would make a shoulder near that limit count all or none.
_GENTLE_SHARE, _STEEP_SHARE = 0.3, 0.7
# An S-shaped rise (half a cosine) is steep for the middle two thirds of its time. The upstroke is the steep
# part with this share of its length added at each end, so that for such a rise it runs from foot to peak.
_MARGIN_SHARE = 0.25
# The upstroke ends this share of its duration after it turns steep.
END_SHARE = (1 + _MARGIN_SHARE) / (1 + 2 * _MARGIN_SHARE)


@compiled
def time_upstrokes(wave: Samples, lost: Mask, rises: Samples, fs: float) -> Samples:
    """Three rows, with a column for each pulse: where it turns steep, and its upstroke's start and end."""
    upstrokes, reach = np.empty((3, rises.shape[1])), max(1, round(_SLOPE_REACH_S * fs))
    for k in range(rises.shape[1]):
        upstrokes[0, k] = upstrokes[1, k] = upstrokes[2, k] = np.nan
        if not rises[1, k] > rises[0, k]:
            continue
        at, steepest = 0, 0.0
        for i in range(max(reach, int(rises[0, k])), min(len(wave) - reach, int(rises[1, k]) + 1)):
            if _slope(wave, i, reach) > steepest:
                at, steepest = i, _slope(wave, i, reach)
        if steepest == 0:
            continue
        first = at - _steep_length(wave, lost, at, -1, reach)
        last = at + _steep_length(wave, lost, at, 1, reach)
        margin = _MARGIN_SHARE * (last - first)
        if first - margin >= 0 and last + margin <= len(wave) - 1:
            upstrokes[0, k], upstrokes[1, k], upstrokes[2, k] = first, first - margin, last + margin
    return upstrokes


@inner
def _slope(wave: Samples, at: int, reach: int) -> float:
    slope: float = wave[np.uint64(at + reach)] - wave[np.uint64(at - reach)]
    return slope


@inner
def _steep_length(wave: Samples, lost: Mask, steepest_at: int, step: int, reach: int) -> float:
    """How far the wave stays steep in the direction of `step`; NaN if an edge or a gap comes first."""
    scale = 1 / ((_STEEP_SHARE - _GENTLE_SHARE) * _slope(wave, steepest_at, reach))
    length, i = 0.5, steepest_at + step
    while reach <= i < len(wave) - reach and not lost[np.uint64(i + step * reach)]:
        steepness = scale * _slope(wave, i, reach) - _GENTLE_SHARE / (_STEEP_SHARE - _GENTLE_SHARE)
        if steepness <= 0:
            return length
        length += min(1.0, steepness)
        i += step
    return np.nan
