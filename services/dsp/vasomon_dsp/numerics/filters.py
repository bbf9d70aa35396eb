"""Building blocks for one-dimensional signals.

Pass outside input through `as_samples` first: the compiled loops then see one array type and compile once.
Hot loops count from zero along a slice, or use unsigned indices: both spare the test for a negative index.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vasomon.domain.signals import FloatArray
from vasomon_dsp.compiling.decorators import compiled, inner

Samples = FloatArray
Mask = NDArray[np.bool_]

# Keeps a decaying filter state out of the subnormal range, where arithmetic is many times slower.
_SUBNORMAL_GUARD = 1e-100
# Small enough to stay in the fastest cache through all the taps.
_CONVOLVE_BLOCK = 1024


def as_samples(signal: ArrayLike) -> Samples:
    """The signal as a contiguous, writable float64 vector; not a copy if it is one already."""
    samples = np.asarray(signal, np.float64)
    if samples is not signal and isinstance(signal, np.ma.MaskedArray):
        samples = np.where(np.ma.getmaskarray(signal), np.nan, samples)
    if samples.ndim != 1:
        raise ValueError(f"a signal must have one dimension, not the shape {samples.shape}")
    return samples if samples.flags.carray else samples.copy()


@compiled
def bridge_gaps(samples: Samples) -> Samples:
    """A copy with straight lines across NaN and inf, level at either end; zeros if nothing is finite."""
    bridged = np.zeros(len(samples))
    last = -1
    for i in range(len(samples)):
        if math.isfinite(samples[i]):
            for j in range(last + 1, i):
                share = (j - last) / (i - last)
                bridged[j] = samples[i] if last < 0 else samples[last] + share * (samples[i] - samples[last])
            bridged[i] = samples[i]
            last = i
    if last >= 0:
        for j in range(last + 1, len(samples)):
            bridged[j] = samples[last]
    return bridged


def band_pass(
    samples: Samples,
    fs: float,
    low_hz: float | None,
    high_hz: float | None,
    order: int = 2,
    *,
    zero: float = 0.0,
    gain: float = 1.0,
) -> Samples:
    """Zero-phase Butterworth high-pass at `low_hz` and low-pass at `high_hz`, each of even `order`.

    The gain at a corner is one half. A corner of None is left out, as is a `high_hz` above 0.48 `fs`.
    The samples must be finite, and are taken to stay level beyond both ends.
    What is filtered is `(samples - zero) * gain`, at no extra cost.
    """
    sections = _butterworth(fs, low_hz, high_hz, order)
    if len(samples) == 0 or len(sections) == 0:
        return (samples - zero) * gain
    settling = int(order * fs / (low_hz or high_hz or fs))
    # NumPy asks for large pages, which a long signal fills faster; compiled code does not.
    return _forward_and_back(samples, zero, gain, sections, np.empty(len(samples) + settling))


@lru_cache(maxsize=256)
def _butterworth(fs: float, low_hz: float | None, high_hz: float | None, order: int) -> Samples:
    """Rows of (b0, b1, b2, a1, a2) by the bilinear transform, an even number of them."""
    if order < 2 or order % 2:
        raise ValueError(f"the filter order must be even and positive, not {order}")
    if low_hz is not None and not 0 < low_hz < fs / 2:
        raise ValueError(f"a high-pass corner of {low_hz} Hz does not fit a sample rate of {fs} Hz")
    rows = []
    for corner_hz, high_pass in ((low_hz, True), (high_hz, False)):
        if corner_hz is None or (not high_pass and corner_hz > 0.48 * fs):
            continue
        k = math.tan(math.pi * corner_hz / fs)
        for pole in range(order // 2):
            damping = 2 * math.sin(math.pi * (2 * pole + 1) / (2 * order))
            a0 = 1 + damping * k + k * k
            b0 = (1 if high_pass else k * k) / a0
            b1 = -2 * b0 if high_pass else 2 * b0
            rows.append((b0, b1, b0, 2 * (k * k - 1) / a0, (1 - damping * k + k * k) / a0))
    if len(rows) % 2:
        rows.append((1.0, 0.0, 0.0, 0.0, 0.0))
    return np.array(rows)


@compiled
def _forward_and_back(samples: Samples, zero: float, gain: float, sections: Samples, out: Samples) -> Samples:
    """`out` has room for the filter to settle after the last sample."""
    count = len(samples)
    for i in range(count):
        out[i] = (samples[i] - zero) * gain
    for i in range(count, len(out)):
        out[i] = (samples[count - 1] - zero) * gain
    for step in range(1, -2, -2):
        for row in range(0, len(sections), 2):
            _run_two_sections(out, sections[row], sections[row + 1], step)
    return out[:count]


@inner
def _run_two_sections(values: Samples, first: Samples, second: Samples, step: int) -> None:
    """Filter in place from a settled state. Two recursions in one loop overlap in the processor."""
    b0, b1, b2, a1, a2 = first[0], first[1], first[2], first[3], first[4]
    d0, d1, d2, c1, c2 = second[0], second[1], second[2], second[3], second[4]
    i = 0 if step > 0 else len(values) - 1
    x1 = x2 = values[i]
    y1 = y2 = x1 * (b0 + b1 + b2) / (1 + a1 + a2)
    z1 = z2 = y1 * (d0 + d1 + d2) / (1 + c1 + c2)
    for _ in range(len(values)):
        x = values[np.uint64(i)]
        # The newest values come last, so that the processor need not wait for them to start on the rest.
        y = _SUBNORMAL_GUARD + b2 * x2 + b1 * x1 - a2 * y2 + b0 * x - a1 * y1
        z = _SUBNORMAL_GUARD + d2 * y2 + d1 * y1 - c2 * z2 + d0 * y - c1 * z1
        x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
        values[np.uint64(i)] = z
        i += step


@compiled
def moving_average(samples: Samples, width: int) -> Samples:
    """Centred mean over `width` samples (an even width grows by one), and over fewer near the ends."""
    count, half = len(samples), width // 2
    means = np.empty(count)
    total, held, i = 0.0, 0, -half
    while i < count:
        if half < i < count - half:
            # Away from both ends, one sample enters for each that leaves.
            entering, inside, share = samples[i + half :], means[i:], 1 / held
            for j in range(len(entering)):
                total += entering[j] - samples[j]
                inside[j] = total * share
            i += len(entering)
            continue
        if i + half < count:
            total += samples[i + half]
            held += 1
        if i - half > 0:
            total -= samples[i - half - 1]
            held -= 1
        if i >= 0:
            means[i] = total / held
        i += 1
    return means


@compiled
def convolve(samples: Samples, taps: Samples) -> Samples:
    """Centred convolution with an odd number of `taps`; the samples stay level beyond both ends."""
    count, half = len(samples), len(taps) // 2
    out, padded = np.empty(count), np.empty(_CONVOLVE_BLOCK + 2 * half)
    for start in range(0, count, _CONVOLVE_BLOCK):
        sums = out[start : start + _CONVOLVE_BLOCK]
        for i in range(len(sums) + 2 * half):
            padded[i] = samples[np.uint64(min(max(start + i - half, 0), count - 1))]
        for i in range(len(sums)):
            sums[i] = taps[2 * half] * padded[i]
        for k in range(1, len(taps), 2):
            one, other, shifted = taps[2 * half - k], taps[2 * half - k - 1], padded[k:]
            for i in range(len(sums)):
                sums[i] = sums[i] + one * shifted[i] + other * shifted[i + 1]
    return out


@compiled
def decimate(samples: Samples, factor: int) -> Samples:
    """Means of whole blocks of `factor` samples; block i is centred on `i * factor + (factor - 1) / 2`."""
    means = np.empty(len(samples) // factor)
    for i in range(len(means)):
        total = 0.0
        for j in range(factor):
            total += samples[np.uint64(i * factor + j)]
        means[i] = total / factor
    return means


@compiled
def resample(samples: Samples, step: float) -> Samples:
    """Values at positions 0, `step`, 2 `step`... by linear interpolation. Low-pass first if `step` > 1."""
    last = len(samples) - 1
    out = np.empty(int(last / step) + 1 if last >= 0 else 0)
    for i in range(len(out)):
        left = min(int(i * step), last)
        here, following = samples[np.uint64(left)], samples[np.uint64(min(left + 1, last))]
        out[i] = here + (i * step - left) * (following - here)
    return out
