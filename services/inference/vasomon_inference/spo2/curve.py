"""SpO2 from the red to infrared ratio: a line for each sensor model, and an offset for each device."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from vasomon.domain.features import PulseFeatures
from vasomon.domain.signals import FloatArray

_Z_90 = 1.645
# Blood with no oxygen at all gives a ratio of about 3.4, so no real desaturation lies outside this range.
_RATIO_RANGE = (0.2, 3.5)
_HIGHEST_PLAUSIBLE_PERCENT = 110.0
_WIDEST_SPREAD_SHARE = 0.25
_LOW_PERCENT = 90.0

_NEWEST_PAIRS = 5
_OXIMETER_ERROR_POINTS = 2.0
_DEFAULT_OFFSET_LIMIT_POINTS, _FITTED_OFFSET_LIMIT_POINTS = 12.0, 4.0
_DEFAULT_SLOPE_ERROR_SHARE, _FITTED_SLOPE_ERROR_SHARE = 0.3, 0.15
# Oximeters are not tested on people below this, and the true curve bends away from a line.
_LOWEST_TESTED_PERCENT, _UNTESTED_ERROR_SHARE = 70.0, 0.3

# Without oximeter readings, a fall is counted from this saturation.
_HEALTHY_PERCENT = 98.0

_FEWEST_PAIRS, _PAIRS_AT_EACH_END, _NARROWEST_RANGE_POINTS = 20, 5, 10.0
_SLOPE_RANGE = (-60.0, -10.0)
_LARGEST_ERROR_POINTS = 4.0


@dataclass(frozen=True)
class Curve:
    """`SpO2 = intercept + slope * ratio`, with its RMS error in points of saturation."""

    intercept: float
    slope: float
    error_points: float
    version: str

    @property
    def is_default(self) -> bool:
        return self.version == DEFAULT_CURVE.version


# The textbook line, with the error that it had on a sensor for which it was not made.
DEFAULT_CURVE = Curve(110.0, -25.0, 6.7, "spo2-default-1")


@dataclass(frozen=True)
class Spo2:
    """A saturation in percent, with a 90 % interval.

    `offset_points` comes from the patient's own readings.
    """

    value: float
    interval: tuple[float, float]
    offset_points: float


def fit_curve(ratios: ArrayLike, spo2_percent: ArrayLike) -> Curve:
    """The least-squares line. Raises ValueError with the reason if the pairs cannot support one."""
    x, y = np.asarray(ratios, np.float64), np.asarray(spo2_percent, np.float64)
    _check_pairs(x, y)
    _check_range(x, y)
    slope, intercept = (round(float(term), 3) for term in np.polyfit(x, y, 1))
    error_points = math.sqrt(float(np.sum((y - intercept - slope * x) ** 2)) / (len(x) - 2))
    if not _SLOPE_RANGE[0] <= slope <= _SLOPE_RANGE[1]:
        raise ValueError(
            f"the fitted slope of {slope:.1f} points per unit of ratio is outside the plausible "
            f"{_SLOPE_RANGE[0]:g} to {_SLOPE_RANGE[1]:g}; check that red and infrared are not swapped"
        )
    if error_points > _LARGEST_ERROR_POINTS:
        raise ValueError(
            f"the pairs lie {error_points:.1f} points RMS from their line, "
            f"and at most {_LARGEST_ERROR_POINTS:g} is accepted"
        )
    digest = hashlib.sha256(f"{intercept:.3f} {slope:.3f}".encode()).hexdigest()[:8]
    return Curve(intercept, slope, round(error_points, 2), f"spo2-fitted-{digest}")


def _check_pairs(ratios: FloatArray, percents: FloatArray) -> None:
    if ratios.ndim != 1 or ratios.shape != percents.shape:
        raise ValueError("each ratio needs exactly one saturation")
    if len(ratios) < _FEWEST_PAIRS:
        raise ValueError(f"a curve needs at least {_FEWEST_PAIRS} pairs, and there are {len(ratios)}")
    for name, values, (low, high) in (("ratio", ratios, _RATIO_RANGE), ("saturation", percents, (50, 100))):
        if len(outside := values[~((values >= low) & (values <= high))]):
            raise ValueError(f"a {name} of {outside[0]:g} is outside the plausible {low:g} to {high:g}")


def _check_range(ratios: FloatArray, percents: FloatArray) -> None:
    # The range is measured a few pairs in from each end, so that one or two stray readings cannot widen it.
    low, high = np.sort(percents)[[_PAIRS_AT_EACH_END - 1, -_PAIRS_AT_EACH_END]]
    if high - low < _NARROWEST_RANGE_POINTS:
        raise ValueError(
            f"the saturations cover too narrow a range ({low:g} to {high:g} %): a slope needs "
            f"{_PAIRS_AT_EACH_END} pairs at each end of a range of {_NARROWEST_RANGE_POINTS:g} points"
        )
    if np.ptp(ratios) < 0.01:
        raise ValueError("the ratio does not change with the saturation")


def estimate_spo2(pulse: PulseFeatures, curve: Curve, pairs: Sequence[tuple[float, float]]) -> Spo2 | str:
    """The saturation, or the reason for withholding it.

    `pairs` are this device's (ratio, oximeter percent), oldest first.
    """
    ratio, spread = pulse.red_ir_ratio, pulse.red_ir_spread or 0.0
    if ratio is None:
        return "the red and infrared signals give no ratio"
    usable = [pair for pair in pairs if _is_plausible(pair[0]) and 0 < pair[1] <= 100][-_NEWEST_PAIRS:]
    offset_points, curve_error_points = _offset_and_error(ratio, curve, usable)
    percent = curve.intercept + curve.slope * ratio + offset_points
    if not _is_plausible(ratio) or percent > _HIGHEST_PLAUSIBLE_PERCENT:
        return f"the red to infrared ratio of {ratio:.2f} is not one that blood gives"
    spread_points = abs(curve.slope) * spread
    # A saturation that falls during the window also makes the ratio vary, and it must still be reported.
    if not (spread <= _WIDEST_SPREAD_SHARE * ratio or percent + spread_points / 2 < _LOW_PERCENT):
        return "the red to infrared ratio varies too much from pulse to pulse"
    untested_points = _UNTESTED_ERROR_SHARE * max(0.0, _LOWEST_TESTED_PERCENT - percent)
    half_width = _Z_90 * math.hypot(curve_error_points, spread_points / 2, untested_points)
    value = _as_percent(percent)
    lowest = value - half_width - (_hidden_fall_points(ratio, usable) if curve.is_default else 0.0)
    return Spo2(value, (_as_percent(lowest), _as_percent(value + half_width)), offset_points)


def _hidden_fall_points(ratio: float, pairs: list[tuple[float, float]]) -> float:
    """How much more than the default curve the steepest plausible one has fallen since the readings."""
    healthy_ratio = (_HEALTHY_PERCENT - DEFAULT_CURVE.intercept) / DEFAULT_CURVE.slope
    known_ratio = median(paired for paired, _ in pairs) if pairs else healthy_ratio
    return (DEFAULT_CURVE.slope - _SLOPE_RANGE[0]) * max(0.0, ratio - known_ratio)


def _offset_and_error(ratio: float, curve: Curve, pairs: list[tuple[float, float]]) -> tuple[float, float]:
    if not pairs:
        return 0.0, max(curve.error_points, _OXIMETER_ERROR_POINTS)
    limit, slope_share = (
        (_DEFAULT_OFFSET_LIMIT_POINTS, _DEFAULT_SLOPE_ERROR_SHARE)
        if curve.is_default
        else (_FITTED_OFFSET_LIMIT_POINTS, _FITTED_SLOPE_ERROR_SHARE)
    )
    differences = [percent - curve.intercept - curve.slope * paired for paired, percent in pairs]
    offset = min(max(median(differences), -limit), limit)
    # What the offset does not explain counts as error, whether the offset reached its limit or the readings
    # disagree.
    unexplained = math.sqrt(sum((difference - offset) ** 2 for difference in differences) / len(differences))
    extrapolated = slope_share * curve.slope * (ratio - median(paired for paired, _ in pairs))
    return offset, math.hypot(_OXIMETER_ERROR_POINTS, unexplained, extrapolated)


def _is_plausible(ratio: float) -> bool:
    return _RATIO_RANGE[0] <= ratio <= _RATIO_RANGE[1]


def _as_percent(value: float) -> float:
    return min(max(value, 0.0), 100.0)
