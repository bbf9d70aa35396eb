"""Checks the readings that people type in. The catalogue lists their kinds."""

from vasomon.domain.catalogue import MMHG, Range, ReadingKind, TypedNumber, Unit
from vasomon.domain.signals import Site

SYSTOLIC_RANGE_MMHG = (50.0, 300.0)
# Below a blocked artery, the pressure at the ankle can be very low.
ANKLE_SYSTOLIC_RANGE_MMHG = (10.0, 300.0)
DIASTOLIC_RANGE_MMHG = (20.0, 200.0)
PULSE_PRESSURE_RANGE_MMHG = (10.0, 180.0)

# The kinds of reading that are one number.
TYPED_NUMBERS: dict[ReadingKind, TypedNumber] = {kind: kind.number for kind in ReadingKind if kind.number}


class ImplausibleReading(ValueError):
    def __init__(self, field: str, detail: str) -> None:
        super().__init__(detail)
        self.field = field


def check_cuff(site: Site, systolic_mmhg: float, diastolic_mmhg: float | None) -> None:
    """A reading at a leg may lack the diastolic pressure, because a Doppler probe gives none."""
    if site == Site.CHEST:
        raise ImplausibleReading("site", "A cuff goes on an arm or a leg.")
    systolic_range = ANKLE_SYSTOLIC_RANGE_MMHG if site.on_leg else SYSTOLIC_RANGE_MMHG
    _check_range("systolic", systolic_mmhg, systolic_range, MMHG)
    if diastolic_mmhg is None:
        if not site.on_leg:
            raise ImplausibleReading("diastolic", "A reading at an arm needs the diastolic pressure.")
        return
    _check_range("diastolic", diastolic_mmhg, DIASTOLIC_RANGE_MMHG, MMHG)
    least, most = PULSE_PRESSURE_RANGE_MMHG
    if not least <= systolic_mmhg - diastolic_mmhg <= most:
        detail = (
            f"The value must lie {least:g} to {most:g} mmHg below the systolic value. Are the two swapped?"
        )
        raise ImplausibleReading("diastolic", detail)


def check_number(kind: ReadingKind, value: float) -> None:
    number = TYPED_NUMBERS[kind]
    _check_range(number.field, value, number.limits, number.code.definition.unit)


def _check_range(field: str, value: float, limits: Range, unit: Unit) -> None:
    if not limits[0] <= value <= limits[1]:
        detail = f"{value:g} is outside {limits[0]:g}-{limits[1]:g} {unit.text}. Measure again."
        raise ImplausibleReading(field, detail)
