"""Trains both networks in torch, from simulated beats alone. Serving never imports this."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation import cnn, wide_network
from vasomon_inference.aortic.circulation.populations import Example, sensed, thesis_examples, wide_examples
from vasomon_inference.aortic.circulation.weights import Weights

# A function that wraps the steps of a named phase, such as a progress bar.
Track = Callable[[range, str], Iterable[int]]
_BATCH = 128
_LEARNING_RATE = 0.003
_HELD_OUT_SHARE = 1 / 6
# Each simulated beat is used this many times, each time with different sensor noise.
_NOISY_COPIES = 3
# Every training beat has a heart rate of 75 a minute. A rate within this margin of it counts as inside the
# training range.
_RATE_MARGIN_PER_MIN = 5.0


class Trained(NamedTuple):
    """The weights, and each output's R² on held-out simulated beats, without noise and with 1 mmHg of it."""

    weights: Weights
    r2_clean: FloatArray
    r2_noisy: FloatArray


class TorchCnn(nn.Module):
    """The thesis' layers. Its last pooling layer has stride 6, so its output sees only the first 108 ms.

    A `last_stride` of 1 leaves that layer out.
    """

    def __init__(self, last_stride: int = 1) -> None:
        super().__init__()
        self.last_stride = last_stride
        self.first = nn.Conv1d(1, 10, 15, stride=3)
        self.second = nn.Conv1d(10, 200, 3, stride=3)
        self.dense = nn.Linear(1200 // last_stride, 16)

    def forward(self, beats: Tensor) -> Tensor:
        first = functional.max_pool1d(self.first(beats[:, None]), 2, stride=15).relu()
        second = self.second(first).relu()[:, :, :: self.last_stride]
        output: Tensor = self.dense(second.flatten(1))
        return output / (1 + output.abs())


class TorchWide(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(wide_network.INPUTS, wide_network.HIDDEN)
        self.second = nn.Linear(wide_network.HIDDEN, wide_network.HIDDEN)
        self.dense = nn.Linear(wide_network.HIDDEN, len(wide_network.TARGETS))

    def forward(self, inputs: Tensor) -> Tensor:
        output: Tensor = self.dense(self.second(self.first(inputs).tanh()).tanh())
        return output


def _without_progress(steps: range, _phase: str) -> range:
    return steps


def train_cnn(
    seed: int,
    beats: int,
    epochs: int,
    noise_mmhg: float,
    track: Track = _without_progress,
    last_stride: int = 1,
) -> Trained:
    """Each training beat gets noise whose size is drawn between 0 and `noise_mmhg`."""
    rng = np.random.default_rng(seed)
    train, test = _draw(thesis_examples(rng), beats, track)
    seen = [sensed(example, rng, rng.uniform(0, noise_mmhg)) for example in train * _NOISY_COPIES]
    mean_beat = np.mean([beat.mmhg for beat in seen], axis=0)
    margin = np.array([_RATE_MARGIN_PER_MIN, 0, 0, 0])
    traits = np.array([cnn.traits(beat) for beat in seen])
    ranges = np.array([traits.min(axis=0) - margin, traits.max(axis=0) + margin])
    inputs = _tensor([(beat.mmhg - mean_beat) / cnn.INPUT_SCALE_MMHG for beat in seen])
    truth = np.array([example.truth for example in test])
    with _repeatable(seed):
        network = TorchCnn(last_stride)
        _fit(network, inputs, _tensor([example.truth for example in train * _NOISY_COPIES]), epochs, track)
        clean, noisy = (
            _predict(
                network, [(sensed(one, rng, noise).mmhg - mean_beat) / cnn.INPUT_SCALE_MMHG for one in test]
            )
            for noise in (0, 1)
        )
    error_90 = np.quantile(np.abs(noisy - truth), 0.9, axis=0)
    weights = {**_exported(network), "mean_beat": mean_beat, "error_90": error_90, "trait_ranges": ranges}
    return Trained(weights, r_squared(clean, truth), r_squared(noisy, truth))


def train_wide(seed: int, beats: int, epochs: int, track: Track = _without_progress) -> Trained:
    """Training beats pass through a random catheter line and get up to 2 mmHg of noise.

    R² is computed on the logarithms of the outputs.
    """
    rng = np.random.default_rng(seed)
    train, test = _draw(wide_examples(rng), beats, track)
    seen = np.array(
        [
            wide_network.inputs(sensed(one, rng, rng.uniform(0, 2), filtered=True))
            for one in train * _NOISY_COPIES
        ]
    )
    mean, scale = seen.mean(axis=0), seen.std(axis=0)
    # The inputs that describe shape share one scale. Otherwise the flattest parts of the beat would count as
    # much as the upstroke.
    scale[:-3] = 1.0
    targets = np.log([example.truth for example in train * _NOISY_COPIES])
    target_mean = targets.mean(axis=0)
    with _repeatable(seed):
        network = TorchWide()
        _fit(network, _tensor((seen - mean) / scale), _tensor(targets - target_mean), epochs, track)
        clean, noisy = (
            _predict(network, [(wide_network.inputs(sensed(one, rng, noise)) - mean) / scale for one in test])
            for noise in (0, 1)
        )
    truth = np.log([example.truth for example in test]) - target_mean
    weights = {**_exported(network), "input_mean": mean, "input_scale": scale, "target_mean": target_mean}
    return Trained(weights, r_squared(clean, truth), r_squared(noisy, truth))


def r_squared(estimates: FloatArray, truth: FloatArray) -> FloatArray:
    scores: FloatArray = 1 - ((estimates - truth) ** 2).mean(axis=0) / truth.var(axis=0)
    return scores


def _draw(source: Iterator[Example], count: int, track: Track) -> tuple[list[Example], list[Example]]:
    examples = [next(source) for _ in track(range(count), "Simulating")]
    held_out = round(count * _HELD_OUT_SHARE)
    return examples[held_out:], examples[:held_out]


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seed torch and run it on one thread, because the order of a sum depends on the number of threads."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _fit(network: nn.Module, inputs: Tensor, targets: Tensor, epochs: int, track: Track) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), _LEARNING_RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)
    variance = targets.var(dim=0)
    for _ in track(range(epochs), "Training"):
        for batch in torch.split(torch.randperm(len(inputs)), _BATCH):
            optimiser.zero_grad()
            ((network(inputs[batch]) - targets[batch]) ** 2 / variance).mean().backward()
            optimiser.step()
        schedule.step()


def _tensor(rows: Sequence[FloatArray] | FloatArray) -> Tensor:
    return torch.from_numpy(np.array(rows, dtype=np.float32))


def _predict(network: nn.Module, rows: Sequence[FloatArray]) -> FloatArray:
    with torch.no_grad():
        return np.asarray(network(_tensor(rows)), dtype=np.float64)


def _exported(network: nn.Module) -> dict[str, FloatArray]:
    return {name: tensor.numpy().astype(np.float64) for name, tensor in network.state_dict().items()}
