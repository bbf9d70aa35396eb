"""The trained ANFIS, evaluated in plain Python. It works on logarithms, which make a ratio linear."""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from vasomon.errors import UserError

SHIPPED = Path(__file__).with_name("weights.json")
# The network's inputs are ln(MAP / REFERENCE_MMHG), and its output is ln(ABI).
REFERENCE_MMHG = 100.0
# Training makes the network monotonic over these ranges, and it is never evaluated outside them.
ARM_RANGE_MMHG = (40.0, 180.0)
LEG_RANGE_MMHG = (10.0, 260.0)
HIGHEST_ABI = 3.0
_MAX_BYTES = 1 << 20

# The bounds keep every power and exponential finite, whatever a file holds.
_Coefficient = Annotated[float, Meta(ge=-100, le=100)]
_SetIndex = Annotated[int, Meta(ge=0, le=3)]


class Bell(Struct, frozen=True, array_like=True):
    """`1 / (1 + |(x - centre) / width|^(2 slope))`."""

    centre: Annotated[float, Meta(ge=-10, le=10)]
    width: Annotated[float, Meta(ge=0.01, le=100)]
    slope: Annotated[float, Meta(ge=0.5, le=10)]


class Rule(Struct, frozen=True, array_like=True):
    """If the arm is in `arm_set` and the leg in `leg_set`, the output is `p·arm + q·leg + r`."""

    arm_set: _SetIndex
    leg_set: _SetIndex
    p: _Coefficient
    q: _Coefficient
    r: _Coefficient


class Region(Struct, frozen=True):
    """The ranges that the training data covered. `ratio` is the leg's pressure over the arm's."""

    arm_mmhg: tuple[float, float]
    leg_mmhg: tuple[float, float]
    ratio: tuple[float, float]


class Anfis(Struct, frozen=True):
    """`rmse` is the error in ABI on people held out from training."""

    format: Literal["vasomon-anfis-1"]
    version: Annotated[str, Meta(min_length=1, max_length=64)]
    rmse: Annotated[float, Meta(ge=0)]
    region: Region
    arm_bells: Annotated[tuple[Bell, ...], Meta(min_length=4, max_length=4)]
    leg_bells: Annotated[tuple[Bell, ...], Meta(min_length=4, max_length=4)]
    rules: Annotated[tuple[Rule, ...], Meta(min_length=1, max_length=16)]

    def estimate(self, arm_map: float, leg_map: float) -> float:
        """The ABI, at most 3, from mean pressures in mmHg."""
        for name, value in (("arm_map", arm_map), ("leg_map", leg_map)):
            if not (math.isfinite(value) and value > 0):
                raise ValueError(f"{name} must be a finite pressure above 0 mmHg, not {value}.")
        # Outside the ranges only the ratio is used: both pressures are scaled into the ranges, and the answer
        # is scaled back.
        arm = min(max(float(arm_map), ARM_RANGE_MMHG[0]), ARM_RANGE_MMHG[1])
        scaled_leg = float(leg_map) / float(arm_map) * arm
        leg = min(max(scaled_leg, LEG_RANGE_MMHG[0]), LEG_RANGE_MMHG[1])
        return min(math.exp(self._log_abi(arm, leg)) * (scaled_leg / leg), HIGHEST_ABI)

    def covers(self, arm_map: float, leg_map: float) -> bool:
        """Whether training saw pressures like these. Elsewhere `rmse` does not hold."""
        arm, leg, ratio = self.region.arm_mmhg, self.region.leg_mmhg, self.region.ratio
        return bool(
            arm_map > 0
            and arm[0] <= arm_map <= arm[1]
            and leg[0] <= leg_map <= leg[1]
            and ratio[0] <= leg_map / arm_map <= ratio[1]
        )

    def _log_abi(self, arm_mmhg: float, leg_mmhg: float) -> float:
        x, y = math.log(arm_mmhg / REFERENCE_MMHG), math.log(leg_mmhg / REFERENCE_MMHG)
        arm, leg = _memberships(self.arm_bells, x), _memberships(self.leg_bells, y)
        total = weighted = 0.0
        for rule in self.rules:
            firing = arm[rule.arm_set] * leg[rule.leg_set]
            total += firing
            weighted += firing * (rule.p * x + rule.q * y + rule.r)
        return weighted / total


def estimate_abi(arm_map: float, leg_map: float) -> float:
    """The shipped ANFIS's ABI from mean pressures in mmHg. ValueError unless both are finite and positive."""
    return _shipped().estimate(arm_map, leg_map)


def load_anfis(path: Path | None = None) -> Anfis:
    """Weights written by `vasomon train anfis`, or the shipped ones."""
    if path is None:
        return _shipped()
    cure = "Make one with `vasomon train anfis`."
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise UserError(f"{path}: there is no file of ANFIS weights here. {cure}")
        model = msgspec.json.decode(path.read_bytes(), type=Anfis)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UserError(f"{path} is not a file of ANFIS weights ({error}). {cure}") from None
    if not _is_sane(model):
        raise UserError(f"{path}: these weights do not give an ABI that follows the pressures. {cure}")
    return model


@cache
def _shipped() -> Anfis:
    return msgspec.json.decode(SHIPPED.read_bytes(), type=Anfis)


def _memberships(bells: tuple[Bell, ...], value: float) -> list[float]:
    return [1 / (1 + abs((value - bell.centre) / bell.width) ** (2 * bell.slope)) for bell in bells]


def _is_sane(model: Anfis) -> bool:
    """A coarse check for a damaged file.

    The ABI must rise with the leg's pressure, fall with the arm's, and stay within a factor of 3 of their
    ratio.
    """
    arms, legs = range(40, 181, 20), range(10, 261, 25)
    grid = [[model.estimate(arm, leg) for leg in legs] for arm in arms]
    return (
        all(low <= high for row in grid for low, high in pairwise(row))
        and all(low >= high for column in zip(*grid, strict=True) for low, high in pairwise(column))
        and all(
            1 / 3 < abi * arm / leg < 3
            for arm, row in zip(arms, grid, strict=True)
            for leg, abi in zip(legs, row, strict=True)
        )
    )
