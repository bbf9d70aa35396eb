"""Gives a pressure channel's levels in mmHg, after checking that the levels and the beat are arterial."""

from typing import NamedTuple

import numpy as np

from vasomon.domain.features import AveragedBeat, ChannelFeatures
from vasomon.domain.findings import Fault

# These ranges are wide enough for deep shock, which must be reported and not mistaken for a fault.
_MEAN_RANGE_MMHG = (20.0, 220.0)
_MOST_SYSTOLIC_MMHG = 300.0
_LEAST_DIASTOLIC_MMHG = 10.0
_LEAST_PULSE_PRESSURE_MMHG = 6.0
# A blocked line drifts up towards the pressure of its flush bag, with only a small pulse on top.
_LEAST_PULSE_OVER_MEAN = 0.12
_LOW_MEAN_MMHG = 65.0

# Sharpness is the steepest rise times the steepest fall, both in pulse heights a second, times the cycle's
# length. The last factor removes the effect of heart rate, because systole varies roughly with the square
# root of the cycle. Either slope alone can be gentle in a sound line, but damping flattens both.
_LEAST_SHARPNESS_PER_S = 30.0
_LONGEST_RISE_S = 0.4
_MOST_RISE_SHARE = 0.55
_MOST_MEAN_SHARE = 0.68
# A sound beat has at most three waves: the systolic, the tidal and the dicrotic.
_MOST_WAVES = 3
_LEAST_WAVE_SHARE = 0.05
# Averaging over this removes hum and noise, which are not waves.
_WAVE_SMOOTHING_S = 0.02

_LEVELS = ("peak_level", "foot_level", "mean_level")
_SHAPE = {*_LEVELS, "systolic_amplitude", "upslope_per_s", "downslope_per_s", "rise_time_s", "foot_to_foot_s"}
_TOO_FEW_BEATS = "too few whole, unclipped beats."
_NO_TRACE = {
    Fault.FLAT: "the trace is flat. Check the person, then whether the line is open to air or closed off.",
    Fault.CLIPPED: "the trace is at the end of its range. Is the line being flushed?",
    Fault.NO_PULSE: "there is no pulse. Check the person, then whether the line is blocked or open to air.",
}


class Levels(NamedTuple):
    systolic_mmhg: float
    diastolic_mmhg: float
    mean_mmhg: float


def is_in_mmhg(channel: ChannelFeatures) -> bool:
    return (channel.unit or "").lower().replace(" ", "") in ("mmhg", "mm[hg]")


def line_levels(channel: ChannelFeatures) -> Levels | str:
    """The levels, or the reason why there are none.

    A channel without a unit is taken to be in mmHg if its values are plausible as mmHg.
    """
    levels = _levels(channel)
    if levels is None:
        return _NO_TRACE.get(channel.fault, _TOO_FEW_BEATS) if channel.fault else _TOO_FEW_BEATS
    fault = _range_fault(levels) or _pulse_fault(levels)
    if not is_in_mmhg(channel) and (channel.unit or fault):
        return "it is not in mmHg, so only the shape of its beat is known."
    fault = fault or shape_fault(channel)
    if fault and (mean := low_mean_mmhg(channel)):
        return f"{fault} Its mean reads only {mean:.0f} mmHg, which may be true."
    return fault or levels


def low_mean_mmhg(channel: ChannelFeatures) -> float | None:
    """The mean pressure if it is under 65 mmHg, or else None.

    Damping and ringing do not change the mean, so it is given even for a line whose pressures are withheld.
    """
    levels = _levels(channel)
    if levels is None or not is_in_mmhg(channel) or _range_fault(levels):
        return None
    return levels.mean_mmhg if levels.mean_mmhg < _LOW_MEAN_MMHG else None


def shape_fault(channel: ChannelFeatures) -> str | None:
    """Why the beat is not an undistorted arterial beat, or None. Its unit, level and size do not matter."""
    pulse = channel.pulse
    if pulse is None or not pulse.medians.keys() >= _SHAPE or pulse.medians["systolic_amplitude"] <= 0:
        return _TOO_FEW_BEATS
    medians = pulse.medians
    cycle_s, rise_s, height = medians["foot_to_foot_s"], medians["rise_time_s"], medians["systolic_amplitude"]
    peak, foot, mean = (medians[name] for name in _LEVELS)
    if rise_s > _MOST_RISE_SHARE * cycle_s or not foot < mean < foot + _MOST_MEAN_SHARE * (peak - foot):
        return "the beat is not shaped like an artery's. Check the person, then the sensor and its polarity."
    sharpness = -medians["upslope_per_s"] * medians["downslope_per_s"] / height**2 * cycle_s
    if sharpness < _LEAST_SHARPNESS_PER_S or rise_s > _LONGEST_RISE_S:
        return "the beat is damped. Check the person, then look for air, a clot, a kink or a loose sensor."
    if pulse.averaged_beat and _wave_count(pulse.averaged_beat) > _MOST_WAVES:
        return "the beat rings, which overstates systolic pressure. Shorten the tubing, or refit the sensor."
    return None


def _levels(channel: ChannelFeatures) -> Levels | None:
    medians = channel.pulse.medians if channel.pulse else {}
    return Levels(*(medians[name] for name in _LEVELS)) if medians.keys() >= set(_LEVELS) else None


def _range_fault(levels: Levels) -> str | None:
    systolic, diastolic, mean = levels
    if mean < _MEAN_RANGE_MMHG[0] or diastolic < _LEAST_DIASTOLIC_MMHG:
        return "the pressure is near zero. Check the person, then whether the line is open to air."
    if mean > _MEAN_RANGE_MMHG[1] or systolic > _MOST_SYSTOLIC_MMHG:
        return "the pressure is too high for an artery. Is the line being flushed?"
    return None


def _pulse_fault(levels: Levels) -> str | None:
    systolic, diastolic, mean = levels
    if systolic - diastolic < max(_LEAST_PULSE_PRESSURE_MMHG, _LEAST_PULSE_OVER_MEAN * mean):
        return "there is hardly a pulse. Check the person, then whether the line is damped or blocked."
    return None


def _wave_count(beat: AveragedBeat) -> int:
    """The number of peaks that the beat both rises to and falls from by a set share of its height."""
    width = max(1, round(_WAVE_SMOOTHING_S * beat.sample_rate_hz))
    sums = np.frombuffer(beat.samples, "<f4").cumsum(dtype=np.float64)
    values: list[float] = (sums[width:] - sums[:-width])[:: max(1, width // 2)].tolist()
    least = _LEAST_WAVE_SHARE * (max(values) - min(values))
    count, direction, extreme = 0, 1, values[0]
    for value in values:
        if direction * (value - extreme) > 0:
            extreme = value
        elif abs(value - extreme) > least:
            count += direction > 0
            direction, extreme = -direction, value
    return count
