"""What a cuff or an oximeter showed. Readings are values of their own, and calibrate the sensors."""

from enum import StrEnum

from vasomon.domain.signals import Site

SYSTOLIC_RANGE_MMHG = (50.0, 300.0)
# An ankle behind a blocked artery can have very little.
ANKLE_SYSTOLIC_RANGE_MMHG = (10.0, 300.0)
DIASTOLIC_RANGE_MMHG = (20.0, 200.0)
PULSE_PRESSURE_RANGE_MMHG = (10.0, 180.0)
SPO2_RANGE_PERCENT = (60.0, 100.0)


class ReadingKind(StrEnum):
    CUFF = "cuff"
    OXIMETER = "oximeter"


class ImplausibleReading(ValueError):
    def __init__(self, field: str, detail: str) -> None:
        super().__init__(detail)
        self.field = field


def check_cuff(site: Site, systolic_mmhg: float, diastolic_mmhg: float | None) -> None:
    """A leg may go without a diastolic value, since a Doppler probe gives none."""
    if site == Site.CHEST:
        raise ImplausibleReading("site", "A cuff goes on an arm or a leg.")
    _check(
        "systolic", systolic_mmhg, ANKLE_SYSTOLIC_RANGE_MMHG if site.on_leg else SYSTOLIC_RANGE_MMHG, "mmHg"
    )
    if diastolic_mmhg is None:
        if not site.on_leg:
            raise ImplausibleReading("diastolic", "An arm reading needs it.")
        return
    _check("diastolic", diastolic_mmhg, DIASTOLIC_RANGE_MMHG, "mmHg")
    least, most = PULSE_PRESSURE_RANGE_MMHG
    if not least <= systolic_mmhg - diastolic_mmhg <= most:
        detail = f"It must lie {least:g} to {most:g} mmHg below the systolic value. Are the two swapped?"
        raise ImplausibleReading("diastolic", detail)


def check_oximeter(spo2_percent: float) -> None:
    _check("spo2", spo2_percent, SPO2_RANGE_PERCENT, "%")


def _check(field: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        detail = f"{value:g} is outside {limits[0]:g}-{limits[1]:g} {unit}. Measure again."
        raise ImplausibleReading(field, detail)
