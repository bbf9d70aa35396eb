"""The network in torch, for training. `vasomon_dsp.arrhythmia.network` runs the same layers in NumPy."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from vasomon_dsp.arrhythmia.inputs import BEAT_COLUMNS
from vasomon_dsp.arrhythmia.network import DILATIONS, STRIDES
from vasomon_dsp.ecg.network import Table

_WIDTHS = (2, 20, 32, 40)
_BEAT_WIDTH = 64


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        width = _WIDTHS[-1]
        self.shrink = nn.ModuleList(
            nn.Linear(taps * before, after)
            for (_, taps), before, after in zip(STRIDES, _WIDTHS, _WIDTHS[1:], strict=False)
        )
        self.beat = nn.Linear(BEAT_COLUMNS, _BEAT_WIDTH)
        self.beat_to_frame = nn.Linear(_BEAT_WIDTH, width)
        self.mix = nn.ModuleList(nn.Linear(3 * width, width) for _ in DILATIONS)
        self.whole = nn.Linear(width, width)
        self.frame_out = nn.Linear(width, 2)
        self.beat_in_context = nn.Linear(_BEAT_WIDTH + width, _BEAT_WIDTH)
        self.beat_out = nn.Linear(_BEAT_WIDTH, 1)
        self.window = nn.Linear(2 * _BEAT_WIDTH, 32)
        self.window_out = nn.Linear(32, 1)

    def forward(self, wave: Tensor, beats: Tensor, windows: Tensor, at: Tensor) -> tuple[Tensor, ...]:
        """`beats` has the rows of all windows. `windows` and `at` give each beat's window and frame."""
        frames = wave
        for layer, (stride, taps) in zip(self.shrink, STRIDES, strict=True):
            frames = _convolve(layer, frames, taps, stride=stride).relu()
        beats = functional.dropout(self.beat(beats).relu(), 0.1, self.training)
        frames = frames.index_put((windows, at), self.beat_to_frame(beats), accumulate=True)
        for index, (layer, dilation) in enumerate(zip(self.mix, DILATIONS, strict=True)):
            if index == len(DILATIONS) // 2:
                frames = frames + self.whole(frames.mean(1, keepdim=True))
            frames = frames + _convolve(layer, frames, 3, dilation=dilation).relu()
        beats = self.beat_in_context(torch.cat([beats, frames[windows, at]], 1)).relu()
        shares = functional.one_hot(windows, len(wave)).T.to(beats.dtype)
        shares = shares / shares.sum(1, keepdim=True).clamp(min=1)
        mean = shares @ beats
        spread = shares @ (beats - mean[windows]).abs()
        window = functional.dropout(torch.cat([mean, spread], 1), 0.1, self.training)
        return (
            self.frame_out(frames),
            self.beat_out(beats)[:, 0],
            self.window_out(self.window(window).relu())[:, 0],
        )

    def exported(self) -> dict[str, Table]:
        """Each layer as a row of weights per input, then a row of biases."""
        return {
            name: torch.vstack([layer.weight.T, layer.bias]).detach().contiguous().numpy()
            for name, layer in self.named_modules()
            if isinstance(layer, nn.Linear)
        }


def _convolve(layer: nn.Module, rows: Tensor, taps: int, stride: int = 1, dilation: int = 1) -> Tensor:
    assert isinstance(layer, nn.Linear)
    weights = layer.weight.view(len(layer.weight), 1, taps, -1).permute(0, 3, 1, 2)
    padding = ((taps - 1) * dilation + 1 - stride) // 2
    image = rows[:, None].permute(0, 3, 1, 2)
    out = functional.conv2d(image, weights, layer.bias, (1, stride), (0, padding), (1, dilation))
    return out.permute(0, 2, 3, 1)[:, 0]
