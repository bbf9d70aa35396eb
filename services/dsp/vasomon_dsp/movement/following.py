"""Follows the pulse rate through the spectra of a window, with a hidden Markov model over the rates."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vasomon_dsp.movement.traces import TRACE_HZ, envelope
from vasomon_dsp.numerics.filters import Samples

SHORTEST_S = 8.0
# A path under this rate is more often artefact than a pulse.
SLOWEST_BPM = 45.0
_FRAME, _HOP = round(SHORTEST_S * TRACE_HZ), round(2.0 * TRACE_HZ)
_HOP_S = _HOP / TRACE_HZ
_RATES_BPM = np.arange(30.0, 251.0)
# Artefact is strongest at low frequencies, so the power is weighted by this power of the rate.
_TILT = 1.2
# A rate keeps this much likelihood in a frame that does not show it. The mean power of a frame is 1.
_FLOOR = 0.1
# From one frame to the next, the rate changes by about this much, or with a small chance to any other rate.
_USUAL_STEP_BPM, _JUMP_CHANCE = 1.8, 1e-3
# The chance that the rate which an earlier window handed on says nothing about this one.
_FRESH_START_CHANCE = 0.02
_GOES_ON_SHARE = 0.15
_PEAK_WIDTH_BPM = 6.0
_MOST_SPREAD_BPM = 3.5
# The mean log power along the path that white or brown noise hardly ever reaches in a whole window, and
# how much more it takes with fewer frames.
_LEAST_STRENGTH, _WHOLE_WINDOW_FRAMES, _STRENGTH_FOR_FEW_FRAMES = 1.75, 12, 0.45
# A rate this slow has harmonics that can be stronger than itself.
_SLOW_RATES_BPM = (20.0, 48.0)
# The harmonic next to a path counts if it has this share of the path's power, and stands out this much.
_TOOTH_SHARE, _TOOTH_OVER_GAPS = 0.1, 2.5
_STEP_HARMONICS, _IN_STEP_BPM = (1, 2, 3, 4), 3.0
# A peak of the acceleration has this share of the highest power, and this many times the mean.
_STEP_PEAK_SHARE, _STEP_PEAK_OVER_MEAN = 0.25, 5.0


class Earlier(NamedTuple):
    """The latest rate that was known before the window, and its age at the window's start."""

    rate_bpm: float
    age_s: float


class Path(NamedTuple):
    """`rates_bpm` has the rate in each frame.

    `is_sure` says that it stands out from noise and its rivals, and `goes_on` that it begins near the earlier
    rate.
    """

    rates_bpm: Samples
    mean_bpm: float
    is_sure: bool
    goes_on: bool


def follow_rate(trace: Samples, earlier: Earlier | None, *, is_still: bool) -> Path:
    """The trace must last at least `SHORTEST_S`. `is_still` says that no steps shake the sensor."""
    power = _spectra(_levelled(trace)) * (_RATES_BPM / 100) ** _TILT
    power /= np.maximum(power.mean(axis=1, keepdims=True), 1e-30)
    chances = _chances(power + _FLOOR, _prior(earlier))
    rates_bpm = _likeliest_rates_bpm(chances)
    # The first and last frames also stand for the ends of the window, on which no frame is centred.
    weights = np.ones(len(power))
    weights[[0, -1]] += (_FRAME / _HOP - 1) / 2
    mean_bpm = float(rates_bpm @ weights / weights.sum())
    spread_bpm = (chances * np.minimum(np.abs(_RATES_BPM - rates_bpm[:, None]), 30)).sum(axis=1).mean()
    goes_on = earlier is not None and bool(abs(rates_bpm[0] / earlier.rate_bpm - 1) < _GOES_ON_SHARE)
    orders = _doubted_orders(mean_bpm, goes_on=goes_on, is_still=is_still)
    is_harmonic = any(_is_harmonic(power, rates_bpm, order) for order in orders)
    is_sure = spread_bpm < _MOST_SPREAD_BPM and _is_strong(power, rates_bpm) and not is_harmonic
    return Path(rates_bpm, mean_bpm, bool(is_sure), goes_on)


def keeps_step_with(path: Path, axes_g: Samples) -> bool:
    """Whether the path lies on a peak of the acceleration or on a harmonic, as artefact would."""
    power = _spectra(axes_g).sum(axis=0)
    least = np.maximum(_STEP_PEAK_SHARE * power.max(axis=1), _STEP_PEAK_OVER_MEAN * power.mean(axis=1))
    for order in _STEP_HARMONICS:
        bases_bpm = path.rates_bpm / order
        near = np.where(np.abs(_RATES_BPM - bases_bpm[:, None]) <= _PEAK_WIDTH_BPM, power, 0.0)
        off_bpm = order * np.median(_RATES_BPM[near.argmax(axis=1)] - bases_bpm)
        if np.median(near.max(axis=1) - least) > 0 and abs(off_bpm) <= _IN_STEP_BPM:
            return True
    return False


def _levelled(trace: Samples) -> Samples:
    """A burst of artefact is turned down to the size of the rest."""
    size = envelope(trace * trace)
    levelled: Samples = trace / np.maximum(size, np.median(size) / 2)
    return levelled


def _spectra(traces: Samples) -> Samples:
    """The power at each rate in each frame, along the last axis."""
    parts = sliding_window_view(traces, _FRAME, axis=-1)[..., ::_HOP, :].astype(np.float32) @ _waves()
    parts *= parts
    power: Samples = np.add(parts[..., : len(_RATES_BPM)], parts[..., len(_RATES_BPM) :], dtype=np.float64)
    return power


@lru_cache(maxsize=1)
def _waves() -> NDArray[np.float32]:
    """A cosine for each rate and then a sine for each, tapered over a fifth of the frame at either end."""
    index = np.arange(_FRAME)
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(index + 1, _FRAME - index) / (_FRAME / 5), 1)) ** 2
    angles = 2 * np.pi * np.outer(index / TRACE_HZ, _RATES_BPM / 60)
    return np.array(taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)]), np.float32)


@lru_cache(maxsize=1)
def _transitions() -> Samples:
    steps = np.exp(-np.abs(_RATES_BPM[:, None] - _RATES_BPM) / _USUAL_STEP_BPM)
    transitions: Samples = (1 - _JUMP_CHANCE) * steps / steps.sum(axis=1, keepdims=True)
    return transitions + _JUMP_CHANCE / len(_RATES_BPM)


def _prior(earlier: Earlier | None) -> Samples:
    if earlier is None:
        return np.ones(len(_RATES_BPM))
    width_bpm = _USUAL_STEP_BPM * np.sqrt((SHORTEST_S + max(earlier.age_s, 0.0)) / _HOP_S)
    near: Samples = np.exp(-np.abs(_RATES_BPM - earlier.rate_bpm) / width_bpm) / (2 * width_bpm)
    return near + _FRESH_START_CHANCE / len(_RATES_BPM)


def _chances(likelihoods: Samples, prior: Samples) -> Samples:
    """The chance of each rate in each frame, given all frames: the forward-backward algorithm."""
    chances, transitions = np.empty_like(likelihoods), _transitions()
    for frame, likelihood in enumerate(likelihoods):
        chances[frame] = prior * likelihood
        prior = chances[frame] @ transitions / chances[frame].sum()
    later = np.ones(len(_RATES_BPM))
    for frame in range(len(likelihoods) - 1, 0, -1):
        later = transitions @ (later * likelihoods[frame] / later.sum())
        chances[frame - 1] *= later
    chances /= chances.sum(axis=1, keepdims=True)
    return chances


def _likeliest_rates_bpm(chances: Samples) -> Samples:
    """The centre of each frame's likeliest peak."""
    tops_bpm = _RATES_BPM[chances.argmax(axis=1)]
    near = chances * (np.abs(_RATES_BPM - tops_bpm[:, None]) <= _PEAK_WIDTH_BPM)
    rates_bpm: Samples = near @ _RATES_BPM / near.sum(axis=1)
    return rates_bpm


def _along(power: Samples, rates_bpm: Samples) -> Samples:
    columns = np.clip(np.rint(rates_bpm - _RATES_BPM[0]).astype(np.int64), 0, len(_RATES_BPM) - 1)
    along: Samples = power[np.arange(len(power)), columns]
    return along


def _is_strong(power: Samples, rates_bpm: Samples) -> bool:
    further = _STRENGTH_FOR_FEW_FRAMES * max(np.log(_WHOLE_WINDOW_FRAMES / len(power)), 0.0)
    return bool(np.log(_along(power, rates_bpm) + _FLOOR).mean() > _LEAST_STRENGTH + further)


def _doubted_orders(mean_bpm: float, *, goes_on: bool, is_still: bool) -> list[int]:
    """Which harmonic of a slower pulse the path might be.

    Steps make a comb of harmonics too, so in movement only a slow pulse is looked for. A rate that goes on is
    doubted only as twice a slow one, as in a heart block.
    """
    fastest_bpm = np.inf if is_still and not goes_on else _SLOW_RATES_BPM[1]
    orders = (2,) if goes_on else (2, 3, 4)
    return [order for order in orders if _SLOW_RATES_BPM[0] < mean_bpm / order < fastest_bpm]


def _is_harmonic(power: Samples, rates_bpm: Samples, order: int) -> bool:
    """Whether the path is this tooth of a comb."""
    least = _TOOTH_SHARE * _along(power, rates_bpm).mean()

    def is_tooth(multiple: int) -> bool:
        tooth, *gaps = (_along(power, rates_bpm * (multiple + k) / order).mean() for k in (0, -0.5, 0.5))
        return bool(tooth > max(least, _TOOTH_OVER_GAPS * np.mean(gaps)))

    # Breathing and swaying fill the lowest rates, so a tooth there says nothing.
    has_lower = order > 2 or rates_bpm.mean() / order >= _SLOW_RATES_BPM[1]
    return is_tooth(order + 1) or (has_lower and is_tooth(order - 1))
