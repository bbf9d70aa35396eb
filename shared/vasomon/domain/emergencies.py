"""The advice that goes with a refused reading. Such a reading raises no alert, so nothing else warns."""

from collections.abc import Mapping

from vasomon.domain.catalogue import Code, Range
from vasomon.domain.signals import Site

EMERGENCY_ADVICE = (
    "If this value is right, or if you feel unwell, it is an emergency: call the emergency services now."
    " This reading was not saved, so no doctor has been told."
)
LEG_ADVICE = (
    "If this value is right, or if the foot is cold, pale, numb or painful, it is an emergency:"
    " call the emergency services now. This reading was not saved, so no doctor has been told."
)
# Under 50 mmHg at the ankle, the leg is in danger.
_LEG_SYSTOLIC_MMHG = ((0.0, 50.0),)
_LEG_HIGH_FROM_MMHG = {Code.SYSTOLIC: 250.0, Code.DIASTOLIC: 130.0}


def emergency_advice(values: Mapping[Code, float], site: Site | None = None) -> str | None:
    """Returns advice if any of the values would be an emergency, were it true."""
    if site and site.on_leg and Code.SYSTOLIC in values:
        if _within(values[Code.SYSTOLIC], _LEG_SYSTOLIC_MMHG):
            return LEG_ADVICE
        # Otherwise only a very high pressure counts, because a leg's normally differs from the arm's.
        values = {code: value for code, value in values.items() if value >= _LEG_HIGH_FROM_MMHG.get(code, 0)}
    is_emergency = any(_within(value, code.definition.emergency_ranges) for code, value in values.items())
    return EMERGENCY_ADVICE if is_emergency else None


def _within(value: float, ranges: tuple[Range, ...]) -> bool:
    return any(low <= value < high for low, high in ranges)
