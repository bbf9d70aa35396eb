"""Simulates beats whose true elements are known, and the distortion that a sensor adds to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation.beat import Beat, from_foot
from vasomon_inference.aortic.circulation.cnn import CENTRES, HALF_WIDTHS
from vasomon_inference.aortic.circulation.elements import DEFAULTS, DYN_PER_MMHG, HALF_RANGES
from vasomon_inference.aortic.circulation.simulator import Heart, simulate

_STEPS = 400
_SETTLING_BEATS = 39
_NOISE_RATE_HZ = 125.0
# The ranges of the factors by which these defaults are multiplied. Each factor is drawn log-uniformly.
_WIDE_FACTORS = {
    "RA3": (0.5, 2),
    "RA2": (0.3, 1.6),
    "CA1": (0.4, 3),
    "CA2": (0.4, 3),
    "CA3": (0.2, 1.2),
    "LLV": (0.6, 2),
    "LA1": (0.6, 2),
}


class Example(NamedTuple):
    mmhg: FloatArray
    sample_rate_hz: float
    truth: FloatArray


def thesis_examples(rng: np.random.Generator) -> Iterator[Example]:
    """Beats with one element drawn from its whole range, and the others within 10 % of their defaults.

    `truth` has the form that `Cnn.offsets` returns.
    """
    while True:
        spread = 0.1 * CENTRES
        wide = rng.integers(len(spread))
        spread[wide] = HALF_WIDTHS[wide]
        values = CENTRES + spread * rng.uniform(-1, 1, len(spread))
        run = simulate(
            dict(zip(HALF_RANGES, values.tolist(), strict=True)), skip_beats=1, steps_per_beat=_STEPS
        )
        foot = int(run.aortic_mmhg[: _STEPS // 4].argmin())
        beat = run.aortic_mmhg[foot : foot + _STEPS].copy()
        yield Example(beat, run.sample_rate_hz, (values - CENTRES) / HALF_WIDTHS)


def wide_examples(rng: np.random.Generator) -> Iterator[Example]:
    """Steady-state beats over the human range of heart rates and pressures.

    `truth` has the form that `WideNetwork.estimate` returns.
    """
    while True:
        values = _wide_elements(rng)
        heart, volume = _wide_heart(rng), _log_uniform(rng, 0.85, 1.8)
        run = simulate(
            values, heart, skip_beats=_SETTLING_BEATS, beats=1, steps_per_beat=_STEPS, volume_factor=volume
        )
        low, high = run.aortic_mmhg.min(), run.aortic_mmhg.max()
        if 80 <= high <= 200 and 40 <= low <= 120 and 20 <= high - low <= 120:
            resistance = sum(values[name] for name in ("RA1", "RA2", "RA3", "RV1")) / DYN_PER_MMHG
            compliance = sum(values[name] for name in ("CA1", "CA2", "CA3")) * DYN_PER_MMHG
            truth = np.array([resistance * compliance, compliance, resistance])
            yield Example(run.aortic_mmhg, run.sample_rate_hz, truth)


def _wide_elements(rng: np.random.Generator) -> dict[str, float]:
    factors = {name: 1 + min(half, 0.9) * rng.uniform(-1, 1) for name, half in HALF_RANGES.items()}
    factors |= {name: _log_uniform(rng, *bounds) for name, bounds in _WIDE_FACTORS.items()}
    return {name: default * factors.get(name, 1) for name, default in DEFAULTS.items()}


def _wide_heart(rng: np.random.Generator) -> Heart:
    rate_per_min = rng.uniform(45, 120)
    period_s, ejection_s = 60 / rate_per_min, 0.413 - 0.0017 * rate_per_min
    contraction_s = min(rng.uniform(1.5, 2.4) * ejection_s, 0.85 * period_s)
    return Heart(period_s, contraction_s, left_systolic=Heart.left_systolic * _log_uniform(rng, 0.6, 2))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def sensed(example: Example, rng: np.random.Generator, noise_mmhg: float, *, filtered: bool = False) -> Beat:
    """The beat as a sensor would record it: sampled at 125 Hz, with independent noise in each sample.

    If `filtered`, the beat first passes through a random catheter line.
    """
    mmhg = _through_line(example, rng) if filtered else example.mmhg
    period_s = len(mmhg) / example.sample_rate_hz
    count = round(period_s * _NOISE_RATE_HZ)
    positions = (np.arange(count) + rng.random()) * (len(mmhg) / count)
    samples = np.interp(positions, np.arange(len(mmhg) + 1), np.append(mmhg, mmhg[0]))
    return from_foot(samples + rng.normal(0, noise_mmhg, count), count / period_s)


def _through_line(example: Example, rng: np.random.Generator) -> FloatArray:
    """The beat through a random second-order low-pass filter, anywhere from ringing to overdamped."""
    count = len(example.mmhg)
    ratio = np.fft.rfftfreq(count, 1 / example.sample_rate_hz) / _log_uniform(rng, 8, 40)
    response = 1 / (1 - ratio**2 + 2j * rng.uniform(0.2, 1.0) * ratio)
    return np.fft.irfft(np.fft.rfft(example.mmhg) * response, count)
