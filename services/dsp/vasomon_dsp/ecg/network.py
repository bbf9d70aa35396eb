"""The small perceptrons that score candidates, and their shipped weights."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples

Table = NDArray[np.float32]
# A layer has a row of weights per input, then a row of biases.
Network = list[Table]

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
LAYERS = 3
# BLAS starts threads above this many multiplications, and the threads would cost more than the arithmetic.
_PRODUCTS_ON_ONE_THREAD = 2**18


@cache
def shipped_networks() -> list[Network]:
    """The networks that score a candidate alone, among its neighbours, and as a pacing spike."""
    with np.load(WEIGHTS_FILE) as stored:
        layers = [stored[f"arr_{i}"] for i in range(len(stored.files))]
    return [layers[i : i + LAYERS] for i in range(0, len(layers), LAYERS)]


def evaluate(network: Network, rows: Table) -> tuple[Samples, Table]:
    """Each row's log odds, and the last hidden layer as a summary of the row."""
    if rows.shape[1] + 1 != len(network[0]):
        raise ValueError("the ECG weights were trained on other features: train them again")
    for layer in network[:-1]:
        rows = apply_layer(rows, layer, 0.0)
    return apply_layer(rows, network[-1], -np.inf)[:, 0].astype(np.float64), rows


def apply_layer(rows: Table, layer: Table, floor: float) -> Table:
    """The layer's outputs, raised to at least `floor`."""
    weights, block = layer[:-1], _PRODUCTS_ON_ONE_THREAD // layer.size
    if len(rows) <= block:
        out: Table = rows.dot(weights)
    else:
        out = np.empty((len(rows), layer.shape[1]), np.float32)
        for start in range(0, len(rows), block):
            np.matmul(rows[start : start + block], weights, out=out[start : start + block])
    _add_biases(out, layer, floor)
    return out


@compiled
def _add_biases(sums: Table, layer: Table, floor: float) -> None:
    for row in range(len(sums)):
        for j in range(sums.shape[1]):
            value = sums[row, j] + layer[len(layer) - 1, j]
            sums[row, j] = value if value > np.float32(floor) else np.float32(floor)
