"""Saves and reads a network's arrays, and derives the network's version from them."""

import hashlib
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError

Weights = Mapping[str, FloatArray]
SHIPPED = Path(__file__).parent


def save_weights(weights: Weights, path: Path) -> None:
    arrays = {name: np.asarray(array, dtype=np.float32) for name, array in weights.items()}
    # A worker that starts meanwhile must not find half a file.
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, allow_pickle=False, **arrays)
    partial.replace(path)


def read_weights(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> Weights:
    cure = "Make it again with `vasomon train`."
    try:
        with np.load(path, allow_pickle=False) as stored:
            weights = {name: stored[name].astype(np.float64) for name in shapes}
    except OSError as error:
        raise UserError(f"{path}: {error.strerror or error}.") from None
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise UserError(f"{path} does not hold this network's weights. {cure}") from None
    for name, array in weights.items():
        if array.shape != shapes[name] or not np.isfinite(array).all():
            raise UserError(f"{path}: '{name}' has the wrong shape or is not finite. {cure}")
    return weights


def version_of(name: str, weights: Weights) -> str:
    """A version that changes with any weight, so that CVD limits are never used with another network."""
    content = b"".join(np.asarray(weights[key], dtype="<f4").tobytes() for key in sorted(weights))
    return f"{name}-{hashlib.sha256(content).hexdigest()[:8]}"
