"""Combines all modulations into one respiratory rate, or a reason for none. See docs/methods/breathing.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

import numpy as np

from vasomon_dsp.breathing.aliasing import is_mirror_image
from vasomon_dsp.breathing.modulations import modulations
from vasomon_dsp.breathing.source import BeatSource, latest_stretch
from vasomon_dsp.breathing.spectrum import (
    FIRST_PER_MIN,
    MIN_BEATS,
    RATES,
    STEP_PER_MIN,
    evidence,
    periodograms,
    standardise,
    visible_rates,
)
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples

_RATES_PER_MIN = FIRST_PER_MIN + STEP_PER_MIN * np.arange(RATES)
_SHORTEST_S = 15.0
_MIN_BREATHS = 2.4
_MIN_STANDARD_SCORE = 3.0
# Closer than this to half the heart rate, a peak merges with its own alias and with beat-to-beat alternans.
_NYQUIST_MARGIN_PER_MIN = 1.5
_PEAK_HALF_WIDTH_PER_MIN = 3.0
_MAX_SECOND_BEST_SHARE = 0.9
# The weight of the spectrum that is not whitened. Whitening favours high rates, so without this share the
# second harmonic of slow breathing would outscore the breathing itself.
_FLAT_WEIGHT = 0.25
# Random changes of interval appear in both the ECG and the pulse. The noise variance of their sum is
# therefore larger by this factor.
_SHARED_NOISE_FACTOR = 1.15

_TOO_SHORT = f"too short: breathing needs {_SHORTEST_S:g} s of signal"
_TOO_FEW_BEATS = "too few usable beats to show breathing"
_NO_MODULATION = "the beats show no clear breathing rhythm"
_DISAGREE = "the signs of breathing disagree on the rate"
_TOO_SLOW = "too few breaths seen: breathing may be very slow"
_TOO_FAST = "breathing may be faster than half the heart rate, which the beats cannot show"


@dataclass(frozen=True)
class Breathing:
    """Either a rate or the reason why there is none."""

    rate_per_min: float | None
    reason: str | None


class _Evidence(NamedTuple):
    """One source's summed periodograms, and the mean and variance that noise alone would give them."""

    source: BeatSource
    beats_per_min: float
    sums: Samples
    noise_mean: float
    noise_variance: float


def estimate_respiratory_rate(sources: Sequence[BeatSource]) -> Breathing:
    """The respiratory rate over at most the last minute. The sources should all cover the same time."""
    stretches = [latest_stretch(source) for source in sources]
    long_enough = [source for source in stretches if len(source.samples) >= _SHORTEST_S * source.fs]
    if stretches and not long_enough:
        return Breathing(None, _TOO_SHORT)
    # A pulse's intervals repeat those of the ECG. Using both would count the same random variation twice.
    has_ecg = any(source.is_ecg and len(source.peaks) >= MIN_BEATS for source in long_enough)
    evidences = (
        _evidence_of(source, use_intervals=bool(source.is_ecg) or not has_ecg) for source in long_enough
    )
    found = [each for each in evidences if each is not None]
    return _decide(found) if found else Breathing(None, _TOO_FEW_BEATS)


def _evidence_of(source: BeatSource, use_intervals: bool) -> _Evidence | None:
    peaks = source.peaks
    if len(peaks) < MIN_BEATS:
        return None
    usual = float(sorted((peaks[1:] - peaks[:-1]).tolist())[len(peaks) // 2])
    rows, times_s = modulations(source, usual, use_intervals), peaks / source.fs
    standardise(rows, times_s)
    beats_per_min = 60 * source.fs / usual
    power = periodograms(rows, times_s, visible_rates(beats_per_min))
    sums, mean, variance = evidence(rows, power, beats_per_min)
    return _Evidence(source, beats_per_min, sums, mean, variance) if mean else None


def _decide(found: list[_Evidence]) -> Breathing:
    (whitened, flat), noise_mean, noise_variance = _pool(found)
    # A pulse channel can miss beats but not add them, so the fastest source has the true heart rate.
    beats_per_min = max(each.beats_per_min for each in found)
    power = whitened ** (1 - _FLAT_WEIGHT) * flat**_FLAT_WEIGHT
    harmonic, score = _with_harmonics(power, beats_per_min)
    best = int(score.argmax())
    rate = _peak_centre_per_min(power, best)
    strength = whitened[best] + max(0.0, min(whitened[best], harmonic[best]) - noise_mean) / 2
    if _standard_score(strength, noise_mean, noise_variance) < _MIN_STANDARD_SCORE:
        return Breathing(None, _NO_MODULATION)
    if _second_best_score(score, rate) > _MAX_SECOND_BEST_SHARE * score[best]:
        return Breathing(None, _DISAGREE)
    span_s = max(int(each.source.peaks[-1] - each.source.peaks[0]) / each.source.fs for each in found)
    if best == 0 or rate * span_s / 60 < _MIN_BREATHS:
        return Breathing(None, _TOO_SLOW)
    if best == RATES - 1 or rate > beats_per_min / 2 - _NYQUIST_MARGIN_PER_MIN:
        return Breathing(None, _TOO_FAST)
    if any(is_mirror_image(each.source, rate) for each in found):
        return Breathing(None, _TOO_FAST)
    return Breathing(rate, None)


def _pool(found: list[_Evidence]) -> tuple[Samples, float, float]:
    """Sum the sources' evidence. Channels of one kind share their noise, so they are averaged first."""
    sums, mean, variance = np.zeros((2, RATES)), 0.0, 0.0
    for each in found:
        alike = sum(other.source.is_ecg == each.source.is_ecg for other in found)
        sums += each.sums / alike
        mean += each.noise_mean / alike
        variance += each.noise_variance / alike
    both_kinds = len({each.source.is_ecg for each in found}) == 2
    return sums, mean, variance * (_SHARED_NOISE_FACTOR if both_kinds else 1.0)


@compiled
def _with_harmonics(power: Samples, beats_per_min: float) -> tuple[Samples, Samples]:
    """For each rate, the power at its second harmonic, and a score that adds some of it to the rate's own.

    A harmonic above half the heart rate is looked up at its alias.
    """
    harmonic, score = np.zeros(RATES), np.empty(RATES)
    for k in range(RATES):
        folded = min(2 * _RATES_PER_MIN[k], beats_per_min - 2 * _RATES_PER_MIN[k])
        at = (folded - FIRST_PER_MIN) / STEP_PER_MIN
        if folded - _RATES_PER_MIN[k] > _PEAK_HALF_WIDTH_PER_MIN and at <= RATES - 1:
            left = min(int(at), RATES - 2)
            harmonic[k] = power[left] + (at - left) * (power[left + 1] - power[left])
        score[k] = power[k] + min(power[k], harmonic[k]) / 2
    return harmonic, score


@compiled
def _second_best_score(score: Samples, rate: float) -> float:
    """The highest score outside the peak at `rate`."""
    best = -np.inf
    for k in range(RATES):
        if abs(_RATES_PER_MIN[k] - rate) > _PEAK_HALF_WIDTH_PER_MIN:
            best = max(best, score[k])
    return best


def _peak_centre_per_min(power: Samples, best: int) -> float:
    """The centre of mass of the peak at `best`."""
    near = slice(max(best - 2, 0), best + 3)
    weights = [value**4 for value in power[near].tolist()]
    return (
        float(sum(map(mul, weights, _RATES_PER_MIN[near].tolist())) / sum(weights))
        if any(weights)
        else math.nan
    )


def _standard_score(power: float, noise_mean: float, noise_variance: float) -> float:
    """Noise power is about gamma distributed; its cube root is about normal (Wilson and Hilferty)."""
    spread = math.sqrt(noise_variance) / (3 * noise_mean)
    return (math.cbrt(power / noise_mean) - 1) / spread + spread
