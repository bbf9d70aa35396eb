"""How far a leg's ABI has moved from the patient's own baseline."""

from collections.abc import Sequence
from statistics import median

from msgspec.structs import replace

from vasomon.domain.findings import Code, Measurement
from vasomon_inference.assessment.context import DAY_S, Choices
from vasomon_inference.assessment.reasons import duration_name
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.pad.abi.index import ankle_of, cuff_index

LOOK_BACK_S = 365 * DAY_S
# Repeats within one examination are not a trend.
_APART_S = DAY_S / 2
# The earliest values, since a baseline that followed the latest would hide a slow decline.
_BASELINE_VALUES = 3
# A smaller change is within what two examinations differ by.
_REAL_CHANGE = 0.15


def abi_change(
    abi: Measurement, time_s: float, readings: Sequence[Reading], choices: Choices
) -> Measurement | None:
    """Against the earliest cuff ABIs of the past year; None without any. `readings` come oldest first."""
    baseline: dict[float, float] = {}
    for reading in readings:
        if len(baseline) == _BASELINE_VALUES or reading.time_s > time_s - _APART_S:
            break
        of_this_leg = reading.site and reading.site.on_leg and ankle_of(reading.site) == abi.site
        if of_this_leg and reading.time_s >= time_s - LOOK_BACK_S:
            found = cuff_index(reading, readings, choices)
            if found and not isinstance(found, str):
                baseline[reading.time_s] = found.abi.value
    if not baseline:
        return None
    was = median(baseline.values())
    change = round(abi.value - was, 2)
    return replace(
        abi,
        code=Code.ABI_CHANGE,
        value=change,
        label="stable" if abs(change) < _REAL_CHANGE else "falling" if change < 0 else "rising",
        explanation=f"From {was:.2f}, first measured {duration_name(time_s - min(baseline))} earlier.",
    )
