"""Checks one aortic beat and resamples it from its foot, in the same way for training and for serving."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import RATE_TOLERANCE, FloatArray

POINTS = 800
_PHASE = np.arange(POINTS) / POINTS
_PERIOD_RANGE_S = (0.25, 2.5)
_PRESSURE_RANGE_MMHG = (5.0, 350.0)
_MIN_RATE_HZ = 25.0
_MIN_PULSE_MMHG = 5.0


@dataclass(frozen=True)
class Beat:
    """`mmhg` holds `POINTS` samples over one period, from the foot."""

    mmhg: FloatArray
    period_s: float


def checked_beat(aortic_beat: ArrayLike, fs: float) -> Beat:
    """Raises ValueError, naming the cause, if the input cannot be one beat of arterial pressure in mmHg."""
    try:
        samples, fs = np.asarray(aortic_beat, dtype=np.float64), float(fs)
    except (TypeError, ValueError):
        raise ValueError("the beat must be an array of numbers, and its sample rate a number") from None
    if samples.ndim != 1:
        raise ValueError(f"a beat is one row of samples, and this has the shape {samples.shape}")
    if not _MIN_RATE_HZ * (1 - RATE_TOLERANCE) <= fs < np.inf:
        raise ValueError(f"the sample rate must be at least {_MIN_RATE_HZ:g} Hz, not {fs}")
    if not _PERIOD_RANGE_S[0] <= (period_s := len(samples) / fs) <= _PERIOD_RANGE_S[1]:
        span = "{:g} to {:g} s".format(*_PERIOD_RANGE_S)
        raise ValueError(f"the beat lasts {period_s:.2f} s, and one beat from foot to foot lasts {span}")
    if not np.isfinite(samples).all():
        raise ValueError("the beat has missing or infinite samples")
    low, high = samples.min(), samples.max()
    if low < _PRESSURE_RANGE_MMHG[0] or high > _PRESSURE_RANGE_MMHG[1]:
        raise ValueError(
            f"the beat runs from {low:.3g} to {high:.3g}, which is not arterial pressure in mmHg"
        )
    if high - low < _MIN_PULSE_MMHG:
        raise ValueError(f"the beat is flat: its pulse pressure is {high - low:.1f} mmHg")
    beat = from_foot(samples, fs)
    if _upstrokes(beat.mmhg) > 1:
        raise ValueError("the samples hold more than one upstroke, so they are noise or several beats")
    return beat


def from_foot(samples: FloatArray, fs: float) -> Beat:
    """The beat resampled to start at its foot.

    The samples are treated as one period, because a transfer function may have moved the foot away from the
    start.
    """
    count = len(samples)
    positions = (_foot(samples) + _PHASE * count) % count
    return Beat(np.interp(positions, np.arange(count + 1), np.append(samples, samples[0])), float(count / fs))


def _foot(samples: FloatArray) -> float:
    """The position at which a chord of the upstroke meets the lowest pressure.

    Noise moves this point much less than it moves the position of the minimum.
    """
    peak = int(samples.argmax())
    to_peak = np.concatenate([samples[peak + 1 :], samples[: peak + 1]])
    low = samples.min()

    def last_crossing(share: float) -> float:
        level = low + share * (samples[peak] - low)
        below = np.flatnonzero(to_peak < level)[-1]
        return float(below + (level - to_peak[below]) / (to_peak[below + 1] - to_peak[below]))

    early, late = last_crossing(0.15), last_crossing(0.45)
    return peak + 1 + early - (late - early) / 2


def _upstrokes(mmhg: FloatArray) -> int:
    """The number of rises from under 20 % to over 70 % of the beat's height.

    No dicrotic wave is that large.
    """
    height = (mmhg - mmhg.min()) / np.ptp(mmhg)
    is_high = height[(height < 0.2) | (height > 0.7)] > 0.5
    return int(np.count_nonzero(is_high & ~np.roll(is_high, 1)))
