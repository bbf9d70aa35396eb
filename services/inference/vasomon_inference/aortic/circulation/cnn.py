"""The thesis' CNN, which estimates 16 elements of the circulation model from a beat. It needs only NumPy."""

from dataclasses import dataclass

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation.beat import POINTS, Beat
from vasomon_inference.aortic.circulation.elements import DEFAULTS, HALF_RANGES
from vasomon_inference.aortic.circulation.weights import Weights, version_of

FILE_NAME = "circulation_cnn.npz"
CENTRES = np.array([DEFAULTS[name] for name in HALF_RANGES], dtype=np.float64)
HALF_WIDTHS = CENTRES * np.array(list(HALF_RANGES.values()))
INPUT_SCALE_MMHG = 2.0
SHAPES = {
    "mean_beat": (POINTS,),
    "first.weight": (10, 1, 15),
    "first.bias": (10,),
    "second.weight": (200, 10, 3),
    "second.bias": (200,),
    "dense.weight": (16, 1200),
    "dense.bias": (16,),
    "error_90": (16,),
    "trait_ranges": (2, 4),
}
# The first pooling layer reads only 2 of every 15 outputs of the first convolution (stride 3), so only those
# are computed.
_WINDOWS = 45 * np.arange(18)[:, None, None] + 3 * np.arange(2)[:, None] + np.arange(15)
_TRAITS = (
    ("heart rate", "{:.0f}", " a minute"),
    ("systolic pressure", "{:.0f}", " mmHg"),
    ("diastolic pressure", "{:.0f}", " mmHg"),
    ("form factor", "{:.2f}", ""),
)


@dataclass(frozen=True)
class Parameters:
    """The 16 estimates. Inside the training range, `intervals` hold the truth for 90 % of simulated beats.

    Outside that range, `outside_training` gives the reason, and each interval is the element's whole range.
    """

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    outside_training: str | None
    version: str


class Cnn:
    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.version = version_of("cnn", weights)

    def offsets(self, beat: Beat) -> FloatArray:
        """Each element's position in its training range, from -1 to 1."""
        weights = self.weights
        windows = ((beat.mmhg - weights["mean_beat"]) / INPUT_SCALE_MMHG)[_WINDOWS]
        first = (windows @ weights["first.weight"][:, 0].T).max(axis=1) + weights["first.bias"]
        triples = np.maximum(first, 0).reshape(6, 3, 10).transpose(0, 2, 1).reshape(6, 30)
        second = weights["second.weight"].reshape(200, 30) @ triples.T + weights["second.bias"][:, None]
        output = weights["dense.weight"] @ np.maximum(second, 0).ravel() + weights["dense.bias"]
        # Without a bound, a human beat would give negative resistances. Clipping would give many beats the
        # same value.
        offsets: FloatArray = output / (1 + np.abs(output))
        return offsets

    def parameters(self, beat: Beat) -> Parameters:
        offsets, outside = self.offsets(beat), self._outside_training(beat)
        error = 2.0 if outside else self.weights["error_90"]
        values, lows, highs = (
            (CENTRES + HALF_WIDTHS * np.clip(offsets + shift, -1, 1)).tolist() for shift in (0, -error, error)
        )
        intervals = dict(zip(HALF_RANGES, zip(lows, highs, strict=True), strict=True))
        return Parameters(dict(zip(HALF_RANGES, values, strict=True)), intervals, outside, self.version)

    def _outside_training(self, beat: Beat) -> str | None:
        lows, highs = self.weights["trait_ranges"].tolist()
        faults = [
            f"{name} is {form.format(value)}{unit}, against {form.format(low)} to {form.format(high)}"
            for (name, form, unit), value, low, high in zip(_TRAITS, traits(beat), lows, highs, strict=True)
            if not low <= value <= high
        ]
        return f"the beat lies outside the training range: {'; '.join(faults)}" if faults else None


def traits(beat: Beat) -> tuple[float, float, float, float]:
    """Heart rate, systolic and diastolic pressure and form factor, which define the training range."""
    low, mean, high = float(beat.mmhg.min()), float(beat.mmhg.mean()), float(beat.mmhg.max())
    return 60 / beat.period_s, high, low, (mean - low) / (high - low)
