"""Runs the rhythm network, a small convolutional network with a branch for the beats.

docs/methods/rhythm-model.md describes it.
"""

from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.arrhythmia.inputs import Inputs
from vasomon_dsp.ecg.network import Table, apply_layer

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
# The stride and the number of taps of each layer that shrinks the wave to frames.
STRIDES = ((4, 12), (2, 4), (2, 4))
# How many frames apart the three taps of each later layer lie.
DILATIONS = (1, 3, 6, 12)

# A beat is ventricular above these log odds.
VENTRICULAR_LOG_ODDS = -0.3
# Under these log odds of atrial fibrillation the rhythm is plainly from the sinus node, however uneven it is.
SINUS_LOG_ODDS = -4.0

Weights = Mapping[str, Table]


class LogOdds(NamedTuple):
    run: Table  # for each frame, of ventricular tachycardia, flutter or fibrillation
    fibrillation: Table  # for each frame, that a run there is flutter or fibrillation
    ventricular: Table  # for each beat
    atrial_fibrillation: float  # for the whole lead


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: stored[name] for name in stored.files}


def evaluate(weights: Weights, inputs: Inputs) -> LogOdds:
    frames, at = inputs.wave, inputs.beat_frames
    for index, (stride, taps) in enumerate(STRIDES):
        frames = apply_layer(_taps(frames, taps, stride, 1), weights[f"shrink.{index}"], 0.0)
    beats = apply_layer(inputs.beats, weights["beat"], 0.0)
    frames[at] += apply_layer(beats, weights["beat_to_frame"], -np.inf)
    for index, dilation in enumerate(DILATIONS):
        if index == len(DILATIONS) // 2:
            frames += apply_layer(_mean(frames), weights["whole"], -np.inf)
        frames += apply_layer(_taps(frames, 3, 1, dilation), weights[f"mix.{index}"], 0.0)
    beats = apply_layer(np.concatenate([beats, frames[at]], axis=1), weights["beat_in_context"], 0.0)
    mean = _mean(beats)
    window = apply_layer(np.concatenate([mean, _mean(np.abs(beats - mean))], axis=1), weights["window"], 0.0)
    run, fibrillation = apply_layer(frames, weights["frame_out"], -np.inf).T
    return LogOdds(
        run,
        fibrillation,
        apply_layer(beats, weights["beat_out"], -np.inf)[:, 0],
        float(apply_layer(window, weights["window_out"], -np.inf)[0, 0]),
    )


def _mean(rows: Table) -> Table:
    return np.full((1, len(rows)), 1 / max(len(rows), 1), np.float32) @ rows


def _taps(rows: Table, taps: int, stride: int, dilation: int) -> Table:
    """For each output of a convolution, the rows under its taps side by side, with zeros beyond the ends."""
    padded = np.concatenate([rows, np.zeros((1, rows.shape[1]), np.float32)])
    return padded.take(_tap_rows(len(rows), taps, stride, dilation), axis=0).reshape(len(rows) // stride, -1)


@lru_cache(maxsize=64)
def _tap_rows(count: int, taps: int, stride: int, dilation: int) -> IndexArray:
    padding = ((taps - 1) * dilation + 1 - stride) // 2
    rows = np.arange(0, count, stride)[:, None] + np.arange(taps) * dilation - padding
    return np.where((rows < 0) | (rows >= count), count, rows)
