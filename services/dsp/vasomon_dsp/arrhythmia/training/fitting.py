"""Fits the network to examples: cross-entropy on whatever each example has labels for."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from vasomon_dsp.arrhythmia.training.examples import Example
from vasomon_dsp.arrhythmia.training.model import Model
from vasomon_dsp.arrhythmia.training.recordings import SOMEWHERE
from vasomon_dsp.ecg.network import Table

_BATCH = 48
_PEAK_RATE = 4e-3
_WEIGHT_DECAY = 0.08
# The shortest run that an alarm can have been raised for lasts about this many frames.
_ALARM_FRAMES = 11
# The weights of the losses for runs, for their kind, for beats and for atrial fibrillation.
_LOSS_WEIGHTS = torch.tensor([3.0, 0.3, 2.0, 1.0])


def fit(rng: Generator, examples: Sequence[Example], epochs: int) -> dict[str, Table]:
    torch.manual_seed(int(rng.integers(2**31)))
    # With one thread the sums keep their order, so that a seed gives the same weights on the same machine.
    torch.set_num_threads(1)
    # Idle units' averages decay into the subnormal range, where floats are slow.
    torch.set_flush_denormal(True)
    model = Model()
    rounds = [list(_batches(rng, examples)) for _ in range(epochs)]
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _PEAK_RATE, sum(map(len, rounds)), pct_start=0.1
    )
    for epoch, batches in enumerate(rounds):
        totals = torch.zeros(len(_LOSS_WEIGHTS))
        for batch in batches:
            losses = _losses(model, batch)
            optimiser.zero_grad()
            torch.autograd.backward(losses @ _LOSS_WEIGHTS)
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, foreach=True)
            optimiser.step()
            schedule.step()
            totals += losses.detach() / len(batches)
        print(f"epoch {epoch + 1} of {epochs}: losses", *(f"{loss:.4f}" for loss in totals), flush=True)
    return model.exported()


def _batches(rng: Generator, examples: Sequence[Example]) -> Iterator[list[Example]]:
    """Batches in random order, each of examples of one length."""
    waiting: dict[int, list[Example]] = {}
    for index in rng.permutation(len(examples)).tolist():
        length = len(examples[index].inputs.wave)
        waiting.setdefault(length, []).append(examples[index])
        if len(waiting[length]) == _BATCH:
            yield waiting.pop(length)


def _losses(model: Model, batch: list[Example]) -> Tensor:
    inputs = [example.inputs for example in batch]
    frames, beats, windows = model(
        torch.from_numpy(np.stack([each.wave for each in inputs])).float(),
        torch.from_numpy(np.concatenate([each.beats for each in inputs])).float(),
        torch.from_numpy(np.repeat(np.arange(len(batch)), [len(each.beats) for each in inputs])),
        torch.from_numpy(np.concatenate([each.beat_frames for each in inputs])),
    )
    runs, kinds = torch.from_numpy(np.stack([example.frame_labels for example in batch])).unbind(1)
    beat_labels = torch.from_numpy(np.concatenate([example.beat_labels for example in batch])).float()
    fibrillating = torch.tensor([example.atrial_fibrillation for example in batch], dtype=torch.float32)
    return torch.stack(
        [
            _run_loss(frames[..., 0], runs),
            _known_loss(frames[..., 1], torch.where(runs == 0, torch.nan, kinds), 0.1),
            _known_loss(beats, beat_labels, 0.5),
            _known_loss(windows, fibrillating, 0.6),
        ]
    )


def _known_loss(log_odds: Tensor, labels: Tensor, usual_share_known: float) -> Tensor:
    """Every known label counts the same, however few of them the batch has."""
    known = ~labels.isnan()
    total = functional.binary_cross_entropy_with_logits(log_odds[known], labels[known], reduction="sum")
    return total / max(usual_share_known * labels.numel(), 1)


def _run_loss(log_odds: Tensor, labels: Tensor) -> Tensor:
    """The loss of each frame, and that of the likeliest stretch, on which an alarm would be raised."""
    each_frame = _known_loss(log_odds, torch.where(labels == SOMEWHERE, torch.nan, labels), 1.0)
    stretches = functional.avg_pool1d(log_odds[:, None], _ALARM_FRAMES, 1)[:, 0]
    middles = labels[:, _ALARM_FRAMES // 2 : -(_ALARM_FRAMES // 2)]
    somewhere, nowhere = (middles == SOMEWHERE).any(1), (labels == 0).all(1)
    likeliest = torch.where((middles == SOMEWHERE) | nowhere[:, None], stretches, -30.0).amax(1)
    alarms = torch.where(somewhere, 1.0, torch.where(nowhere, 0.0, torch.nan))
    return each_frame + 0.15 * _known_loss(likeliest, alarms, 1.0)
