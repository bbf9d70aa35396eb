"""The ankle-brachial index of one leg, with its grade."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import Posture, Site
from vasomon_inference.assessment.context import Choices
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.reasons import duration_name, site_name
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.pressure.outcomes import Pressure, cuff_pressure

VERSION = "ratio-1"
_GRADES = ((0.9, "normal"), (0.6, "mild"), (0.4, "moderate"), (0.0, "severe"))
_Z_90 = 1.645
_TIME_S = attrgetter("time_s")


@dataclass(frozen=True)
class Index:
    abi: Measurement
    arm: Pressure
    leg: Pressure


def ankle_of(site: Site) -> Site:
    return Site(f"{site.side}_ankle") if site.side else Site.ANKLE


def abi_grade(abi: float, upper_limit: float) -> str:
    return (
        "poorly_compressible" if abi > upper_limit else next(name for least, name in _GRADES if abi >= least)
    )


def index_of(leg: Pressure, arms: Sequence[Pressure], method: str, choices: Choices) -> Index | str:
    """Returns the index, or the reason why there is none.

    Among the arms with the best grade of evidence, the one with the higher pressure is used.
    """
    ankle = ankle_of(leg.site or Site.ANKLE)
    arms = [arm for arm in arms if arm.lying]
    if leg.at_toe:
        return "A toe's pressure gives no ABI; put the cuff on the ankle."
    if not leg.lying:
        return f"{site_name(ankle)}: an ABI is valid only lying down. Give the posture `lying`."
    if not arms:
        within = duration_name(choices.abi_within_s)
        return f"{site_name(ankle)} has no arm pressure taken lying down within {within}."
    arm = min(arms, key=lambda arm: (list(Evidence).index(arm.systolic.evidence), -arm.systolic.value))
    parts = (leg.systolic, arm.systolic)
    value = round(leg.systolic.value / arm.systolic.value, 2)
    spread = math.hypot(*((m.interval[1] - m.interval[0]) / 2 / m.value for m in parts if m.interval))
    ages_s = [m.calibration_age_s for m in parts if m.calibration_age_s is not None]
    abi = Measurement.of(
        Code.ABI,
        value,
        ankle,
        method,
        Evidence.weakest(*(m.evidence for m in parts)),
        interval=round_interval((max(0, value * (1 - spread)), value * (1 + spread)), 2) if spread else None,
        label=abi_grade(value, choices.abi_upper_limit),
        model_version=VERSION,
        calibration_age_s=max(ages_s, default=None),
        explanation=f"{leg.systolic.value:.0f} mmHg at the ankle over {arm.systolic.value:.0f} at the arm.",
    )
    return Index(abi, arm, leg)


def arm_cuffs_near(time_s: float, readings: Sequence[Reading], choices: Choices) -> list[Pressure]:
    """For each arm, its nearest reading taken lying down. `readings` come oldest first."""
    first = bisect_left(readings, time_s - choices.abi_within_s, key=_TIME_S)
    stop = bisect_right(readings, time_s + choices.abi_within_s, key=_TIME_S)
    farthest_first = sorted(readings[first:stop], key=lambda reading: -abs(reading.time_s - time_s))
    by_side = {
        r.site.side: r for r in farthest_first if r.site and r.is_arm_cuff and r.posture == Posture.LYING
    }
    return list(filter(None, map(cuff_pressure, by_side.values())))


def cuff_index(reading: Reading, readings: Sequence[Reading], choices: Choices) -> Index | str | None:
    """Returns None unless the reading is from a cuff on a leg."""
    leg = cuff_pressure(reading)
    if leg is None or leg.site is None or not leg.on_leg:
        return None
    return index_of(leg, arm_cuffs_near(reading.time_s, readings, choices), "cuff", choices)


def outcomes_of(found: Index | str, choices: Choices, guard: Guard) -> list[Outcome]:
    if isinstance(found, str):
        return [Withheld(Code.ABI, found)]
    return [found.abi, *guard.outcomes("ANFIS", [Code.ABI_ANFIS], _by_anfis, found, choices)]


def _by_anfis(index: Index, choices: Choices) -> Outcome:
    arm, leg, abi, anfis = index.arm, index.leg, index.abi, choices.anfis
    name = site_name(abi.site or Site.ANKLE)
    if arm.diastolic is None:
        return Withheld(Code.ABI_ANFIS, f"{name}: the arm has no diastolic pressure.")
    # As in training, a missing ankle diastolic is scaled from the arm's, and means follow the rule of thirds.
    leg_diastolic = leg.diastolic.value if leg.diastolic else arm.diastolic.value * min(1.0, abi.value)
    means = ((arm.systolic.value + 2 * arm.diastolic.value) / 3, (leg.systolic.value + 2 * leg_diastolic) / 3)
    if not anfis.covers(*means):
        return Withheld(
            Code.ABI_ANFIS, f"{name}: these pressures lie outside what the network was trained on."
        )
    value = anfis.estimate(*means)
    half_width = math.hypot(
        _Z_90 * anfis.rmse, (abi.interval[1] - abi.interval[0]) / 2 if abi.interval else 0
    )
    return Measurement.of(
        Code.ABI_ANFIS,
        round(value, 2),
        abi.site,
        "anfis",
        Evidence.EXPERIMENTAL,
        interval=round_interval((max(0, value - half_width), value + half_width), 2),
        model_version=anfis.version,
        calibration_age_s=abi.calibration_age_s,
    )
