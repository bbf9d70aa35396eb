"""Turns a table of cuff pressures into training examples, one for each leg, and splits them by person."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError

SIDES = ("left", "right")
ARM_COLUMNS = ("arm_sbp", "arm_dbp")
ANKLE_COLUMNS = tuple(f"{side}_ankle_{kind}" for kind in ("sbp", "dbp") for side in SIDES)
# A network of sixteen rules has 72 parameters, and only three fifths of the people are used to train them.
FEWEST_PEOPLE = 200
MOST_IMPLAUSIBLE = 0.2
PLAUSIBLE = (
    "arm systolic 60-280, arm diastolic 20-160, ankle systolic 20-300, each diastolic below its systolic"
)


@dataclass(frozen=True)
class Legs:
    """`assumed` marks the legs whose ankle diastolic pressure was not measured."""

    person: NDArray[np.intp]
    arm_map: FloatArray
    leg_map: FloatArray
    abi: FloatArray
    assumed: NDArray[np.bool_]

    def where(self, keep: NDArray[np.bool_]) -> "Legs":
        return Legs(
            self.person[keep], self.arm_map[keep], self.leg_map[keep], self.abi[keep], self.assumed[keep]
        )

    @property
    def people(self) -> int:
        return len(np.unique(self.person))


def plausible_arm(systolic: FloatArray, diastolic: FloatArray) -> NDArray[np.bool_]:
    return (
        (systolic >= 60) & (systolic <= 280) & (diastolic >= 20) & (diastolic <= 160) & (diastolic < systolic)
    )


def legs_from_table(
    table: Mapping[str, FloatArray], person: NDArray[np.intp] | None = None
) -> tuple[Legs, int]:
    """The usable legs, and the number left out as implausible. Without `person`, each row is one person."""
    if not any(f"{side}_ankle_sbp" in table for side in SIDES):
        raise UserError("The table needs a column named left_ankle_sbp or right_ankle_sbp, or both.")
    empty = np.full(len(table["arm_sbp"]), np.nan)
    arm_sbp, arm_dbp = (np.tile(table[name], 2) for name in ARM_COLUMNS)
    sbp, dbp = (
        np.concatenate([table.get(f"{side}_ankle_{kind}", empty) for side in SIDES])
        for kind in ("sbp", "dbp")
    )
    complete, assumed = np.isfinite(arm_sbp + arm_dbp + sbp), np.isnan(dbp)
    usable = (
        plausible_arm(arm_sbp, arm_dbp) & (sbp >= 20) & (sbp <= 300) & (assumed | (dbp > 0) & (dbp < sbp))
    )
    implausible = int((complete & ~usable).sum())
    if implausible > MOST_IMPLAUSIBLE * complete.sum():
        raise UserError(
            f"{implausible} of {complete.sum()} legs have implausible pressures. "
            f"Check the columns, and that they are in mmHg: {PLAUSIBLE}."
        )
    abi = sbp / np.where(usable, arm_sbp, np.nan)
    dbp = np.where(assumed, arm_dbp * np.minimum(1, abi), dbp)
    people = np.tile(np.arange(len(empty)) if person is None else person, 2)
    legs = Legs(people, (arm_sbp + 2 * arm_dbp) / 3, (sbp + 2 * dbp) / 3, abi, assumed).where(usable)
    _check_enough(legs)
    return legs, implausible


def split_by_person(legs: Legs, seed: int) -> tuple[Legs, Legs, Legs]:
    """Three fifths of the people for training, a fifth for validation, and a fifth held out for scoring."""
    people = np.random.default_rng(seed).permutation(np.unique(legs.person))
    parts = np.split(people, [len(people) * 3 // 5, len(people) * 4 // 5])
    training, validation, held_out = (legs.where(np.isin(legs.person, part)) for part in parts)
    return training, validation, held_out


def _check_enough(legs: Legs) -> None:
    if legs.people < FEWEST_PEOPLE:
        raise UserError(
            f"Only {legs.people} people have both arm pressures and an ankle systolic pressure. "
            f"Training needs at least {FEWEST_PEOPLE}."
        )
    if min(np.log(legs.arm_map).std(), np.log(legs.leg_map).std(), np.log(legs.abi).std()) < 0.03:
        raise UserError(
            "The pressures or the ABI hardly vary, so there is nothing to learn. Add other patients."
        )
