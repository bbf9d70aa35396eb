"""Fits a perceptron to yes-or-no labels: cross-entropy, Adam with weight decay, a cosine schedule."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from vasomon_dsp.ecg.network import Network, Table

_BATCH = 512
_PEAK_RATE = 4e-3
_WEIGHT_DECAY = 0.02


def fit(rng: Generator, rows: Table, labels: Table, hidden: tuple[int, int], epochs: int) -> Network:
    network = [
        np.vstack([rng.normal(0, inputs**-0.5, (inputs, outputs)), np.zeros(outputs)]).astype(np.float32)
        for inputs, outputs in pairwise((rows.shape[1], *hidden, 1))
    ]
    means, powers = ([np.zeros_like(layer) for layer in network] for _ in range(2))
    per_epoch = len(rows) // _BATCH
    batches = (
        batch
        for _ in range(epochs)
        for batch in rng.permutation(len(rows))[: per_epoch * _BATCH].reshape(-1, _BATCH)
    )
    for step, batch in enumerate(batches):
        rate = _PEAK_RATE * min(1, step / 500) * float(1 + np.cos(np.pi * step / (epochs * per_epoch))) / 2
        gradients = _gradients(network, rows[batch], labels[batch])
        for layer, gradient, mean, power in zip(network, gradients, means, powers, strict=True):
            # The tiny added terms keep an idle unit's averages out of the subnormal range, where floats are
            # slow.
            mean += 0.1 * (gradient + 1e-20 - mean)
            power += 0.005 * (gradient * gradient + 1e-20 - power)
            layer -= rate * (mean / (np.sqrt(power) + 1e-7) + _WEIGHT_DECAY * layer)
    return network


def _gradients(network: Network, rows: Table, labels: Table) -> list[Table]:
    inputs = [rows]
    for layer in network[:-1]:
        inputs.append(np.maximum(inputs[-1] @ layer[:-1] + layer[-1], 0))
    log_odds = inputs[-1] @ network[-1][:-1] + network[-1][-1]
    error = (0.5 + 0.5 * np.tanh(log_odds / 2) - labels[:, None]) / len(rows)
    gradients: list[Table] = []
    for layer, values in zip(network[::-1], inputs[::-1], strict=True):
        gradients.insert(0, np.vstack([values.T @ error, error.sum(axis=0)]))
        if values is not rows:
            error = (error @ layer[:-1].T) * (values > 0)
    return gradients
