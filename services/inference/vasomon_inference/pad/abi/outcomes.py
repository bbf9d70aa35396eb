"""Each leg's ABI and PVD status in a window."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from vasomon.domain.catalogue import Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import Site
from vasomon_inference.assessment.context import Context, age_s
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.pad.abi import index as abi
from vasomon_inference.pressure.outcomes import Pressure
from vasomon_inference.scores.outcomes import pvd_status

_NEEDS_CUFFS = "An ABI needs arm and ankle cuff readings, taken lying down."


def leg_outcomes(
    window: WindowFeatures,
    pressures: Sequence[tuple[Sensor, Pressure | str]],
    vitals: tuple[Measurement | None, Measurement | None],
    context: Context,
) -> Iterator[Outcome]:
    """An ABI from cuffs is stored with its reading and not repeated here, but the PVD status may use it."""
    usable = _cuff_abis(window, context)
    found = _sensor_indices(window, pressures, context)
    for index in found.values():
        yield from abi.outcomes_of(index, context.choices, context.guard)
        if not isinstance(index, str) and index.abi.evidence != Evidence.EXPERIMENTAL:
            usable[index.abi.site] = index.abi
    if not (found or usable):
        yield Withheld(Code.ABI, _NEEDS_CUFFS)
    if not usable:
        yield Withheld(Code.PVD_STATUS, f"There is no measured or estimated ABI. {_NEEDS_CUFFS}")
    for value in usable.values():
        yield from context.guard.outcomes(
            "PVD status", [Code.PVD_STATUS], pvd_status, value, *vitals, context.choices
        )


def _sensor_indices(
    window: WindowFeatures, pressures: Sequence[tuple[Sensor, Pressure | str]], context: Context
) -> dict[Site, abi.Index | str]:
    arms = [found for _, found in pressures if isinstance(found, Pressure) and not found.on_leg]
    if not any(arm.lying for arm in arms):
        arms = abi.arm_cuffs_near(window.start_s, context.readings_until(window), context.choices)
    indices: dict[Site, abi.Index | str] = {}
    for sensor, found in sorted(pressures, key=lambda item: not item[0].is_pressure):
        if sensor.site is None or not sensor.on_leg:
            continue
        ankle, method = abi.ankle_of(sensor.site), "pressure" if sensor.is_pressure else "cuffless"
        if not isinstance(indices.get(ankle), abi.Index):
            indices[ankle] = (
                found if isinstance(found, str) else abi.index_of(found, arms, method, context.choices)
            )
    return indices


def _cuff_abis(window: WindowFeatures, context: Context) -> dict[Site | None, Measurement]:
    """Returns each leg's latest ABI from cuffs, with the age of its reading."""
    readings, latest = context.readings_until(window), {}
    for reading in reversed(readings):
        if reading.site and reading.site.on_leg and abi.ankle_of(reading.site) not in latest:
            found = abi.cuff_index(reading, readings, context.choices)
            if isinstance(found, abi.Index):
                latest[found.abi.site] = replace(found.abi, calibration_age_s=age_s(reading, window))
    return latest
