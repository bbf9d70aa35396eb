"""The levels of a pressure channel in mmHg, when they can be an artery's."""

from typing import NamedTuple

from vasomon.features import ChannelFeatures

# Wide enough for deep shock, which must be reported and not taken for a fault.
_MEAN_RANGE_MMHG = (20.0, 220.0)
_MOST_SYSTOLIC_MMHG = 300.0
_LEAST_DIASTOLIC_MMHG = 10.0
_LEAST_PULSE_PRESSURE_MMHG = 6.0


class Levels(NamedTuple):
    systolic_mmhg: float
    diastolic_mmhg: float
    mean_mmhg: float


def is_in_mmhg(channel: ChannelFeatures) -> bool:
    return (channel.unit or "").lower().replace(" ", "") in ("mmhg", "mm[hg]")


def line_levels(channel: ChannelFeatures) -> Levels | str:
    """Or the reason why there are none. A channel without a unit counts as mmHg if its values fit."""
    medians = channel.pulse.medians if channel.pulse else {}
    if not {"peak_level", "foot_level", "mean_level"} <= medians.keys():
        return "too few whole, unclipped beats."
    levels = Levels(medians["peak_level"], medians["foot_level"], medians["mean_level"])
    fault = _fault(levels)
    if not is_in_mmhg(channel) and (channel.unit or fault):
        return "it is not in mmHg, so only the shape of its beat is known."
    return fault or levels


def _fault(levels: Levels) -> str | None:
    systolic, diastolic, mean = levels
    if mean < _MEAN_RANGE_MMHG[0] or diastolic < _LEAST_DIASTOLIC_MMHG:
        return "the pressure is near zero. Check the person, then whether the line is open to air."
    if mean > _MEAN_RANGE_MMHG[1] or systolic > _MOST_SYSTOLIC_MMHG:
        return "the pressure is too high for an artery. Is the line being flushed?"
    if systolic - diastolic < _LEAST_PULSE_PRESSURE_MMHG:
        return "there is hardly a pulse. Check the person, then whether the line is damped."
    return None
