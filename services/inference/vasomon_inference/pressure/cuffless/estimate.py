"""Estimates pressure from the recent cuff readings, each adjusted for the change in the pulse since it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from vasomon_inference.calibration.pairing import PulseState
from vasomon_inference.pressure.cuffless.change import (
    Lags,
    PulseMeasures,
    distance,
    lags_of,
    largest_change,
    measures_of,
)
from vasomon_inference.pressure.cuffless.population import Z_90, Population, Response, shipped_population
from vasomon_inference.pressure.cuffless.slope import Slope, supported_slope
from vasomon_inference.pressure.cuffless.values import CuffPair, Estimate, Pressure

# The indices into `Lags` that each pressure may use, in order of preference.
_SYSTOLIC_LAGS, _DIASTOLIC_LAGS = (0,), (1, 0)
_METHODS = ("ptt", "rpdpt")
# A diastolic peak that has moved further than this is more likely another bump in the wave.
_LONGEST_STEP_S = 0.08
_SAME_TIME_S, _LEAST_WEIGHT = 30.0, 0.02
_RECENT_S, _CONTRADICTION = 3600.0, math.log(1.2)
_LEAST_PULSE_PRESSURE_MMHG = 5.0


class _Reading(NamedTuple):
    """`steps_s` is how much longer each lag is now than at the reading."""

    log_mmhg: float
    age_s: float
    steps_s: Lags
    position: int


class _Changes(dict[int, PulseMeasures]):
    """The change in the pulse since each cuff pair, keyed by the pair's position.

    Each is computed on first use, because most pairs of a long history are needed only for the slope.
    """

    def __init__(self, now: PulseState, pairs: Sequence[CuffPair]) -> None:
        self._pairs = pairs
        *self._lags, lags_now = lags_of([*(pair.state for pair in pairs), now])
        self._now = measures_of(now, lags_now)
        self.steps_s = [(lags_now[0] - ptt_s, lags_now[1] - rpdpt_s) for ptt_s, rpdpt_s in self._lags]

    def __missing__(self, position: int) -> PulseMeasures:
        self[position] = self._now.since(measures_of(self._pairs[position].state, self._lags[position]))
        return self[position]


def estimate_pressure(now: PulseState, pairs: Sequence[CuffPair]) -> Pressure | str:
    """The pressure, or the reason for withholding it. `pairs` belong to one sensor, and are oldest first."""
    return estimate_with(shipped_population(), now, pairs)


def estimate_with(population: Population, now: PulseState, pairs: Sequence[CuffPair]) -> Pressure | str:
    if not pairs:
        return "there is no cuff calibration: take a cuff reading"
    changes = _Changes(now, pairs)
    systolics = _readings(pairs, [pair.systolic_mmhg for pair in pairs], changes)
    systolic = _estimate(population.systolic, systolics, changes, _SYSTOLIC_LAGS)
    if systolic is None:
        moved = largest_change(min(changes.values(), key=distance))
        return f"the pulse has moved far from every calibration, most in {moved}: take a cuff reading"
    if _contradicts_recent_reading(systolic, systolics, changes):
        return "the pulse has moved far from the last cuff reading, which was unusual: take a cuff reading"
    diastolics = _readings(pairs, [pair.diastolic_mmhg for pair in pairs], changes)
    diastolic = _estimate(population.diastolic, diastolics, changes, _DIASTOLIC_LAGS)
    # A newer reading with only a systolic pressure can make an older diastolic pressure impossible.
    if diastolic is None or diastolic.value > systolic.value - _LEAST_PULSE_PRESSURE_MMHG:
        return Pressure(systolic, None, None, population.version)
    return Pressure(systolic, diastolic, _mean(systolic, diastolic), population.version)


def _readings(pairs: Sequence[CuffPair], mmhg: list[float | None], changes: _Changes) -> list[_Reading]:
    return [
        _Reading(math.log(value), abs(pair.age_s), steps_s, position)
        for position, (pair, value, steps_s) in enumerate(zip(pairs, mmhg, changes.steps_s, strict=True))
        if value is not None
    ]


def _contradicts_recent_reading(estimate: Estimate, readings: list[_Reading], changes: _Changes) -> bool:
    """Whether an estimate from old readings disagrees with a recent reading that does not apply.

    A pulse that looks like last week's does not prove recovery from a reading of 80/50 mmHg ten minutes ago.
    """
    last = min(readings, key=_age_s)
    differs = abs(math.log(estimate.value) - last.log_mmhg) > _CONTRADICTION
    return (
        differs and last.age_s < _RECENT_S and not estimate.supported and distance(changes[last.position]) > 1
    )


def _age_s(reading: _Reading) -> float:
    return reading.age_s


def _estimate(
    response: Response, readings: list[_Reading], changes: _Changes, lags: Sequence[int]
) -> Estimate | None:
    if not (applicable := _applicable_readings(readings, changes)):
        return None
    usable = [lag for lag in lags if abs(applicable[0][1].steps_s[lag]) <= _LONGEST_STEP_S]
    lag, slope = _own_slope(response, readings, usable)
    if slope is None and len(readings) > 1:
        response = response.widened_by([reading.log_mmhg for reading in readings])
    adjusted = [
        (weight, *_adjusted(response, r, changes[r.position], lag, slope)) for weight, r in applicable
    ]
    total = sum(weight for weight, _, _ in adjusted)
    level = sum(weight * value for weight, value, _ in adjusted) / total
    # All readings share the same drift, so averaging them does not narrow the interval. Disagreement between
    # them widens it.
    variance = sum(weight * (own + (value - level) ** 2) for weight, value, own in adjusted) / total
    mmhg, factor = math.exp(level), math.exp(Z_90 * math.sqrt(variance))
    method = _METHODS[lag] if usable else "pulse_shape"
    return Estimate(mmhg, (mmhg / factor, mmhg * factor), slope is not None, method)


def _applicable_readings(readings: list[_Reading], changes: _Changes) -> list[tuple[float, _Reading]]:
    """The readings that apply to this pulse, newest first, with their weights.

    The weights fall quickly with age, so that old readings cannot dilute a recent one.
    """
    applicable: list[tuple[float, _Reading]] = []
    for reading in sorted(readings, key=_age_s):
        newest = applicable[0][1] if applicable else reading
        weight = ((newest.age_s + _SAME_TIME_S) / (reading.age_s + _SAME_TIME_S)) ** 4
        if weight < _LEAST_WEIGHT:
            break
        if distance(changes[reading.position]) <= 1:
            applicable.append((weight, reading))
    return applicable


def _own_slope(response: Response, readings: list[_Reading], lags: list[int]) -> tuple[int, Slope | None]:
    """The first of `lags` on which the patient's readings support a slope, and that slope."""
    for lag in lags:
        points = [(-r.steps_s[lag], r.log_mmhg) for r in readings if not math.isnan(r.steps_s[lag])]
        if slope := supported_slope(points, response.slope_per_s):
            return lag, slope
    return lags[0] if lags else 0, None


def _adjusted(
    response: Response, reading: _Reading, change: PulseMeasures, lag: int, slope: Slope | None
) -> tuple[float, float]:
    """The log pressure that one reading implies now, and its variance."""
    variance, step_s = response.variance(reading.age_s, change), reading.steps_s[lag]
    if slope is None or not abs(step_s) <= _LONGEST_STEP_S:
        return reading.log_mmhg + response.shift(change), variance
    variance = max(variance, slope.scatter**2) + (slope.error_per_s * step_s) ** 2
    return reading.log_mmhg + slope.per_s * step_s, variance


def _mean(systolic: Estimate, diastolic: Estimate) -> Estimate:
    value, low, high = (
        (top + 2 * bottom) / 3
        for top, bottom in zip(
            (systolic.value, *systolic.interval), (diastolic.value, *diastolic.interval), strict=True
        )
    )
    return Estimate(value, (low, high), systolic.supported and diastolic.supported, systolic.method)
