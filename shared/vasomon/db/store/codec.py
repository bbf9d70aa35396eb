"""Lossless, compact encoding of a channel's samples.

Samples come from an analogue-to-digital converter, so they are nearly always whole counts divided by a gain.
Such samples are stored as the differences between counts, which are small. Others are stored as floats.
"""

from collections.abc import Iterator

import numpy as np
import zstandard
from msgspec import Struct
from numpy.typing import NDArray

from vasomon.domain.signals import FloatArray

_MAX_COUNT = 2.0**40
_PROBE_SAMPLES = 256


class Counts(Struct, tag="counts", array_like=True):
    """Each sample is count / gain. `data` holds the counts' differences of order `order`, zigzag coded."""

    gain: float
    order: int
    width: int
    data: bytes


class Floats(Struct, tag="floats", array_like=True):
    width: int
    data: bytes


class Encoded(Struct, array_like=True):
    """`lost` is a compressed mask of the lost samples, empty if none is lost. `values` holds the rest."""

    length: int
    lost: bytes
    values: Counts | Floats


def encode_samples(samples: FloatArray) -> Encoded:
    lost = np.isnan(samples)
    values = samples[~lost]
    mask = zstandard.compress(np.packbits(lost).tobytes()) if len(values) < len(samples) else b""
    return Encoded(len(samples), mask, _as_counts(values) or _as_floats(values))


def decode_samples(encoded: Encoded) -> FloatArray:
    coded = encoded.values
    values = _from_counts(coded) if isinstance(coded, Counts) else _from_floats(coded)
    if not encoded.lost:
        return values
    lost = np.unpackbits(np.frombuffer(zstandard.decompress(encoded.lost), np.uint8), count=encoded.length)
    samples = np.full(encoded.length, np.nan)
    samples[lost == 0] = values
    return samples


def _as_counts(values: FloatArray) -> Counts | None:
    gain = exact_gain(values) if len(values) > 2 else None
    if gain is None:
        return None
    counts: NDArray[np.int64] = np.rint(values * gain).astype(np.int64)
    first = np.diff(counts, prepend=0)
    second = np.diff(first, prepend=0)
    order, steps = (2, second) if np.abs(second[2:]).sum() < np.abs(first[2:]).sum() else (1, first)
    zigzag = (steps << 1) ^ (steps >> 63)
    width = 4 if zigzag.max() < 2**32 else 8
    return Counts(gain, order, width, _compress_planes(zigzag.astype(f"<u{width}")))


def _from_counts(coded: Counts) -> FloatArray:
    zigzag = _decompress_planes(coded.data, f"<u{coded.width}").astype(np.int64)
    counts = (zigzag >> 1) ^ -(zigzag & 1)
    for _ in range(coded.order):
        counts = np.cumsum(counts)
    return np.asarray(counts / coded.gain, np.float64)


def exact_gain(values: FloatArray) -> float | None:
    """Returns a gain at which whole counts reproduce every value exactly, or None if it finds none."""
    peak = float(np.abs(values).max())
    for gain in _likely_gains(values):
        if 0 < gain * max(peak, 1.0) < _MAX_COUNT and all(
            np.array_equal(np.rint(part * gain) / gain, part) for part in (values[:_PROBE_SAMPLES], values)
        ):
            return gain
    return None


def _likely_gains(values: FloatArray) -> Iterator[float]:
    # The first seconds nearly always show the converter's step size, which saves sorting all the samples.
    for part in (values[: 3 * _PROBE_SAMPLES], values):
        with np.errstate(over="ignore"):
            levels = np.diff(np.unique(part))
        if len(levels):
            gain = 1 / float(levels.min())
            yield from (float(f"{gain:.{digits}g}") for digits in (6, 9))
    yield from (10.0**decimals for decimals in range(9))


def _as_floats(values: FloatArray) -> Floats:
    with np.errstate(over="ignore"):
        width = 4 if np.array_equal(values.astype(np.float32), values) else 8
    return Floats(width, _compress_planes(values.astype(f"<f{width}")))


def _from_floats(coded: Floats) -> FloatArray:
    return _decompress_planes(coded.data, f"<f{coded.width}").astype(np.float64)


def _compress_planes(numbers: NDArray[np.generic]) -> bytes:
    """Compresses the numbers' first bytes, then their second bytes and so on, each with its own coding."""
    stream = zstandard.ZstdCompressor(level=1).compressobj(size=numbers.nbytes)
    parts = []
    for plane in numbers.view(np.uint8).reshape(-1, numbers.itemsize).T:
        parts += [stream.compress(plane.tobytes()), stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)]
    return b"".join([*parts, stream.flush()])


def _decompress_planes(data: bytes, dtype: str) -> NDArray[np.generic]:
    planes = np.frombuffer(zstandard.decompress(data), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return np.ascontiguousarray(planes.T).reshape(-1).view(dtype)
