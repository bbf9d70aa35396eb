"""How far a leg's ABI has moved from the patient's own baseline."""

from collections.abc import Sequence
from statistics import median

from msgspec.structs import replace

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Measurement
from vasomon_inference.assessment.context import DAY_S, Choices
from vasomon_inference.assessment.reasons import duration_name
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.pad.abi.index import ankle_of, cuff_index

LOOK_BACK_S = 365 * DAY_S
# Repeats within one examination are not a trend.
_MIN_GAP_S = DAY_S / 2
# The baseline is the earliest values. A baseline that followed the latest ones would hide a slow decline.
_BASELINE_VALUES = 3
# Two examinations of an unchanged leg can differ by up to this much.
_REAL_CHANGE = 0.15


def abi_change(
    abi: Measurement, time_s: float, readings: Sequence[Reading], choices: Choices
) -> Measurement | None:
    """The change from the leg's earliest cuff ABIs of the past year, or None if it has none.

    `readings` must be oldest first.
    """
    baseline: dict[float, float] = {}
    for reading in readings:
        if len(baseline) == _BASELINE_VALUES or reading.time_s > time_s - _MIN_GAP_S:
            break
        of_this_leg = reading.site and reading.site.on_leg and ankle_of(reading.site) == abi.site
        if of_this_leg and reading.time_s >= time_s - LOOK_BACK_S:
            found = cuff_index(reading, readings, choices)
            if found and not isinstance(found, str):
                baseline[reading.time_s] = found.abi.value
    if not baseline:
        return None
    was = median(baseline.values())
    change, age = round(abi.value - was, 2), duration_name(time_s - min(baseline))
    return replace(
        abi,
        code=Code.ABI_CHANGE,
        value=change,
        label="stable" if abs(change) < _REAL_CHANGE else "falling" if change < 0 else "rising",
        explanation=f"From {was:.2f}, first measured {age} earlier.",
    )
