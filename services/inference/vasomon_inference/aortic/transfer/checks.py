"""Checks the input of a transfer method. Each check raises a ValueError that names the cause."""

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.signals import SAMPLE_RATE_RANGE_HZ, ChannelKind, FloatArray, Site

_PLACES = {site.value: site.place for site in Site if site.place in ("radial", "brachial")}
_RATE_RANGE_BPM = (30.0, 200.0)
_RANGE_MMHG = (0.0, 400.0)
_LEAST_PULSE_MMHG = 1.0


def checked_place(site: str) -> str:
    """The site without its side: 'radial' or 'brachial'."""
    if isinstance(site, str) and (place := _PLACES.get(site.strip().lower())):
        return place
    raise ValueError(f"the site must be radial or brachial, with or without a side, not {str(site)!r}")


def checked_rate(fs: float) -> float:
    low, high = SAMPLE_RATE_RANGE_HZ[ChannelKind.PRESSURE]
    try:
        if low <= float(fs) <= high:
            return float(fs)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"the sample rate must be from {low:g} to {high:g} Hz, not {fs}")


def checked_beat(beat: ArrayLike, fs: float) -> FloatArray:
    try:
        samples = np.asarray(beat, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("the beat must be an array of numbers") from None
    if samples.ndim != 1:
        raise ValueError(f"the beat must have one dimension, not {samples.ndim}")
    if not np.isfinite(samples).all():
        raise ValueError("the beat has NaN or infinite samples")
    slowest, fastest = _RATE_RANGE_BPM
    if not 60 * fs / fastest - 1 <= len(samples) <= 60 * fs / slowest + 1:
        raise ValueError(
            f"the beat lasts {len(samples) / fs:.2f} s, "
            f"which is not one beat at {slowest:g} to {fastest:g} a minute"
        )
    low, high = samples.min(), samples.max()
    if low < _RANGE_MMHG[0] or high > _RANGE_MMHG[1]:
        raise ValueError(
            f"the beat runs from {low:.4g} to {high:.4g}, which is not arterial pressure in mmHg"
        )
    if high - low < _LEAST_PULSE_MMHG:
        raise ValueError(f"the beat is flat: its pulse is under {_LEAST_PULSE_MMHG:g} mmHg")
    if max(samples[0], samples[-1]) > (low + high) / 2:
        raise ValueError("the beat does not run from foot to foot: it starts or ends in its upper half")
    return samples
