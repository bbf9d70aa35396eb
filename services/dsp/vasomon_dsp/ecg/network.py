"""The small perceptrons that score candidates, and their shipped weights."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vasomon_dsp.compiled import compiled

Table = NDArray[np.float32]
# A layer has a row of weights per input, then a row of biases.
Network = list[Table]

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
LAYERS = 3


@cache
def shipped_networks() -> list[Network]:
    """The network that judges a candidate alone, then those that judge it among its neighbours."""
    with np.load(WEIGHTS_FILE) as stored:
        layers = [stored[f"arr_{i}"] for i in range(len(stored.files))]
    return [layers[i : i + LAYERS] for i in range(0, len(layers), LAYERS)]


def evaluate(network: Network, rows: Table) -> tuple[NDArray[np.float64], Table]:
    """Each row's log odds of being a beat, and the last hidden layer as a summary of the row."""
    if rows.shape[1] + 1 != len(network[0]):
        raise ValueError("the ECG weights were trained on other features: train them again")
    for layer in network[:-1]:
        rows = _apply_layer(rows, layer, 0.0)
    return _apply_layer(rows, network[-1], -np.inf)[:, 0].astype(np.float64), rows


@compiled
def _apply_layer(rows: Table, layer: Table, floor: float) -> Table:
    """Not a BLAS call, whose threads would cost more than the sums."""
    inputs, outputs = rows.shape[1], layer.shape[1]
    out = np.empty((len(rows), outputs), dtype=np.float32)
    for row in range(len(rows)):
        sums = out[row]
        for j in range(outputs):
            sums[j] = layer[inputs, j]
        for k in range(inputs // 4):
            a, b, c, d = rows[row, 4 * k], rows[row, 4 * k + 1], rows[row, 4 * k + 2], rows[row, 4 * k + 3]
            wa, wb, wc, wd = layer[4 * k], layer[4 * k + 1], layer[4 * k + 2], layer[4 * k + 3]
            for j in range(outputs):
                sums[j] += a * wa[j] + b * wb[j] + c * wc[j] + d * wd[j]
        for k in range(inputs // 4 * 4, inputs):
            for j in range(outputs):
                sums[j] += rows[row, k] * layer[k, j]
        for j in range(outputs):
            sums[j] = max(sums[j], np.float32(floor))
    return out
