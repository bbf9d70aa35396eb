"""Estimates arterial decay time by fitting a straight line to the logarithm of diastolic pressure."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vasomon_inference.aortic.circulation.beat import POINTS, Beat

METHOD = "log_linear"
VERSION = "log-linear-1"
# Reflected waves make the decay in the aorta look slower than it is, and the error grows with the decay time.
# These three constants calibrate the fit and its interval. They are fitted on PWDB, and `python -m
# benchmarks.circulation` prints them with an age left out.
SCALE_S = 0.932
EXPONENT = 0.615
LOG_MARGIN = 0.195

_ASYMPTOTE_MMHG = 33.0
_LEAST_DIASTOLIC_MMHG = 40.0
# Ejection shortens at high rates, so the fit can start sooner.
_START_S, _START_SHARE = 0.42, 0.6
# A filtered beat starts to rise before its foot.
_END_GAP_S = 0.04
_SHORTEST_PERIOD_S = 0.5
_LONGEST_DECAY_S = 5.0
_LEAST_R_SQUARED = 0.7
# Neighbouring residuals are correlated. About this many in each second are independent.
_INDEPENDENT_HZ = 25.0
_Z_90 = 1.645


@dataclass(frozen=True)
class Decay:
    """The decay time, with its 90 % interval."""

    value_s: float
    interval_s: tuple[float, float]
    method: str
    version: str


class Line(NamedTuple):
    time_constant_s: float
    relative_error: float


def fit_decay(beat: Beat) -> Decay | str:
    line = fit_line(beat)
    if isinstance(line, str):
        return line
    value_s = SCALE_S * math.pow(line.time_constant_s, EXPONENT)
    factor = math.exp(math.hypot(LOG_MARGIN, _Z_90 * EXPONENT * line.relative_error))
    return Decay(value_s, (value_s / factor, value_s * factor), METHOD, VERSION)


def fit_line(beat: Beat) -> Line | str:
    """The uncalibrated fit, or the reason why the beat shows no decay."""
    if beat.period_s < _SHORTEST_PERIOD_S:
        rate, limit = 60 / beat.period_s, 60 / _SHORTEST_PERIOD_S
        return f"diastole is too short to show a decay at {rate:.0f} beats a minute; the limit is {limit:.0f}"
    if (low := beat.mmhg.min()) < _LEAST_DIASTOLIC_MMHG:
        return (
            f"diastolic pressure is {low:.1f} mmHg, "
            f"and a decay time needs at least {_LEAST_DIASTOLIC_MMHG:.0f} mmHg"
        )
    step_s = beat.period_s / POINTS
    first = round(min(_START_S / step_s, _START_SHARE * POINTS))
    if beat.mmhg.argmax() >= first:
        return "pressure peaks too late in the beat to leave a diastole, as it does on a damped line"
    logarithm = np.log(beat.mmhg[first : POINTS - round(_END_GAP_S / step_s)] - _ASYMPTOTE_MMHG)
    logarithm -= logarithm.mean()
    time_s = (np.arange(len(logarithm)) - (len(logarithm) - 1) / 2) * step_s
    fall_per_s = -float(time_s @ logarithm / (time_s @ time_s))
    if fall_per_s < 1 / _LONGEST_DECAY_S:
        return "pressure hardly falls in diastole"
    r_squared = min(1.0, fall_per_s**2 * float(time_s @ time_s / (logarithm @ logarithm)))
    if r_squared < _LEAST_R_SQUARED:
        return "pressure does not fall steadily in diastole"
    degrees_of_freedom = len(logarithm) * step_s * _INDEPENDENT_HZ - 2
    return Line(1 / fall_per_s, math.sqrt((1 / r_squared - 1) / degrees_of_freedom))
