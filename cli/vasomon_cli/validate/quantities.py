"""What paired readings can be readings of."""

from enum import StrEnum


class Quantity(StrEnum):
    SYSTOLIC = "systolic"
    DIASTOLIC = "diastolic"
    SPO2 = "spo2"
    HEART_RATE = "heart_rate"
    OTHER = "other"

    @property
    def is_pressure(self) -> bool:
        return self in (Quantity.SYSTOLIC, Quantity.DIASTOLIC)

    @property
    def unit(self) -> str:
        return "mmHg" if self.is_pressure else {"spo2": "%", "heart_rate": "/min"}.get(self, "")

    @property
    def reference_range(self) -> tuple[float, float]:
        """A reference outside it is in another unit, or is a code for a missing reading."""
        ranges = {"systolic": (30, 350), "diastolic": (10, 250), "spo2": (20, 100), "heart_rate": (10, 350)}
        return ranges.get(self, (-LARGEST_VALUE, LARGEST_VALUE))


LARGEST_VALUE = 1e15
