"""The model shared by all patients: how pressure follows the pulse, and how far it drifts undetected.

Pressures are logarithms throughout, so that a change is a share of the patient's own level.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from operator import mul
from pathlib import Path

import msgspec

from vasomon_inference.pressure.cuffless.change import FEATURE_SCALES, PulseMeasures, distance, features

COEFFICIENTS_PATH = Path(__file__).with_name("population.json")
Z_90 = 1.645

_READING_ERROR = 0.03
_ERROR_AT_FULL_DISTANCE = 0.07
_ERROR_WITHOUT_TRANSIT = 0.04
_MINUTES_DRIFT_S = 120.0
# These are assumptions, because the recordings last only 270 s. Day-to-day variation is taken to appear over
# hours, and then to grow slowly.
_DAILY_DRIFT_S, _VARIANCE_DOUBLES_S = 3 * 3600.0, 14 * 86400.0


class Response(msgspec.Struct, frozen=True):
    """How one pressure, systolic or diastolic, responds to the pulse.

    Each drift is the standard deviation of the change between two readings.
    """

    coefficients: dict[str, float]
    minutes_drift: float
    daily_drift: float

    def shift(self, change: PulseMeasures) -> float:
        return float(sum(map(mul, map(self.coefficients.__getitem__, FEATURE_SCALES), features(change))))

    @property
    def slope_per_s(self) -> float:
        """The change in log pressure for each second by which the whole pulse arrives later."""
        return sum(self.coefficients[name] / FEATURE_SCALES[name] for name in ("ptt_s", "onset_s"))

    def widened_by(self, levels: Sequence[float]) -> "Response":
        """This response with more daily drift, if the patient's successive readings vary more than usual."""
        steps = [after - before for before, after in pairwise(levels)]
        drift = math.sqrt((math.hypot(*steps) ** 2 + self.daily_drift**2) / len(levels))
        return Response(self.coefficients, self.minutes_drift, max(drift, self.daily_drift))

    def variance(self, age_s: float, change: PulseMeasures) -> float:
        daily_share = -math.expm1(-age_s / _DAILY_DRIFT_S) * (1 + age_s / _VARIANCE_DOUBLES_S)
        return (
            _READING_ERROR**2
            + (_ERROR_AT_FULL_DISTANCE * distance(change)) ** 2
            + (_ERROR_WITHOUT_TRANSIT**2 if math.isnan(change.ptt_s) else 0.0)
            + self.minutes_drift**2 * minutes_share(age_s)
            + self.daily_drift**2 * daily_share
        )


class Population(msgspec.Struct, frozen=True):
    systolic: Response
    diastolic: Response
    version: str


def minutes_share(age_s: float) -> float:
    return -math.expm1(-age_s / _MINUTES_DRIFT_S)


def population_of(systolic: Response, diastolic: Response) -> Population:
    digest = hashlib.sha256(msgspec.json.encode((systolic, diastolic))).hexdigest()[:8]
    return Population(systolic, diastolic, f"cuffless-1-{digest}")


@cache
def shipped_population() -> Population:
    return msgspec.json.decode(COEFFICIENTS_PATH.read_bytes(), type=Population)
