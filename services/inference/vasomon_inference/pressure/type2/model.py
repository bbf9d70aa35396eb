"""The two trained fuzzy systems, for systolic and diastolic pressure, and the estimate served from them."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from vasomon_inference.pressure.type2.system import Sets, type_reduce

SHIPPED = Path(__file__).with_name("weights.json")
# How far past the training subjects' heart rates an estimate is still given.
RATE_MARGIN_BPM = 10


class Estimate(NamedTuple):
    """In mmHg. `low` to `high` is a 90 % prediction interval, not the type-reduced set."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Type2Pressure:
    systolic: Estimate
    diastolic: Estimate
    mean: Estimate
    version: str


@dataclass(frozen=True)
class Type2Model:
    """`margins_mmhg` is the interval's extent below and above the systolic, diastolic and mean value."""

    heart_rate: Sets
    systolic: Sets
    diastolic: Sets
    margins_mmhg: tuple[tuple[float, float], ...]
    trained_bpm: tuple[float, float]
    version: str

    def values(self, heart_rate_bpm: float) -> tuple[float, float, float]:
        """Systolic, diastolic and mean pressure; the first two are midpoints of their type-reduced sets."""
        systolic = sum(type_reduce(self.heart_rate, self.systolic, heart_rate_bpm)) / 2
        diastolic = sum(type_reduce(self.heart_rate, self.diastolic, heart_rate_bpm)) / 2
        return systolic, diastolic, (systolic + 2 * diastolic) / 3

    def estimate(self, heart_rate_bpm: float) -> Type2Pressure:
        systolic, diastolic, mean = (
            Estimate(round(value, 1), round(value - below, 1), round(value + above, 1))
            for value, (below, above) in zip(self.values(heart_rate_bpm), self.margins_mmhg, strict=True)
        )
        return Type2Pressure(systolic, diastolic, mean, self.version)


def estimate_from_heart_rate(heart_rate_bpm: float) -> Type2Pressure | str:
    """The shipped model's estimate at the nearest whole rate, or the reason why there is none."""
    if not math.isfinite(heart_rate_bpm):
        return "there is no heart rate to estimate pressure from"
    slowest, fastest = shipped_model().trained_bpm
    if not slowest - RATE_MARGIN_BPM <= heart_rate_bpm <= fastest + RATE_MARGIN_BPM:
        return (
            f"a heart rate of {heart_rate_bpm:.0f} is too far from the {slowest:.0f}-{fastest:.0f} a minute "
            "that the type-2 pressure model was trained on"
        )
    return _estimate_at(round(heart_rate_bpm))


@cache
def shipped_model() -> Type2Model:
    return msgspec.json.decode(SHIPPED.read_bytes(), type=Type2Model)


@cache
def _estimate_at(whole_bpm: int) -> Type2Pressure:
    return shipped_model().estimate(whole_bpm)
