"""The quantities that `vasomon validate` has criteria for."""

from enum import StrEnum

from vasomon.domain.catalogue import Code, Range

LARGEST_VALUE = 1e15
_ANY_VALUE = (-LARGEST_VALUE, LARGEST_VALUE)


class Quantity(StrEnum):
    SYSTOLIC = Code.SYSTOLIC.value
    DIASTOLIC = Code.DIASTOLIC.value
    SPO2 = Code.SPO2.value
    HEART_RATE = Code.HEART_RATE.value
    OTHER = "other"

    @property
    def is_pressure(self) -> bool:
        return self in (Quantity.SYSTOLIC, Quantity.DIASTOLIC)

    @property
    def unit(self) -> str:
        return "" if self is Quantity.OTHER else Code(self).definition.unit.text

    @property
    def reference_range(self) -> Range:
        """A reference outside this range is in another unit, or is a code for a missing reading."""
        return _ANY_VALUE if self is Quantity.OTHER else Code(self).definition.possible_range or _ANY_VALUE
