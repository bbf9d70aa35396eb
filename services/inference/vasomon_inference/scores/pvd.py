"""Peripheral vascular disease status.

The ABI sets the grade. Heart rate and SpO2 can only worsen a grade that is already abnormal.
"""

import math
from functools import lru_cache

from vasomon_inference.scores import health
from vasomon_inference.scores.mamdani import (
    Band,
    Firing,
    Status,
    absent,
    at_least,
    conclude,
    fire,
    fire_if_present,
)

VERSION = "mamdani-pvd-1"
LABELS = ("normal", "mild", "moderate", "severe")
NORMAL, MILD, MODERATE, SEVERE = range(4)
POORLY_COMPRESSIBLE = "poorly_compressible"
# Stiff arteries hide how narrow they are, so the grades above mild cannot be told apart.
STIFF_LABELS = ("normal", "poorly compressible", "poorly compressible", "poorly compressible")

ABI_BLUR = 0.05
FAST_HEART = (Band("not fast", 0, up_to=110.5, blur=8), Band("fast", 1))
ONE_SIGN_WEIGHT = 0.4
# Each rule holds the least grade of ABI that it applies to, how many of the two signs it needs, its weight
# and its text. It concludes one grade worse than that grade.
STRAIN_RULES = (
    (MILD, 1, ONE_SIGN_WEIGHT, "ABI is abnormal, with a fast heart or low SpO2"),
    (MILD, 2, 1.0, "ABI is abnormal, with both a fast heart and low SpO2"),
    (MODERATE, 1, ONE_SIGN_WEIGHT, "ABI is under 0.60, with a fast heart or low SpO2"),
    (MODERATE, 2, 1.0, "ABI is under 0.60, with both a fast heart and low SpO2"),
)


@lru_cache(maxsize=8)
def abi_bands(upper_limit: float) -> tuple[Band, ...]:
    if not 1.0 <= upper_limit <= 2.0:
        raise ValueError(f"The upper limit of a normal ABI must be from 1 to 2, not {upper_limit}.")
    return (
        Band("ABI is under 0.40", SEVERE, up_to=0.4, blur=ABI_BLUR),
        Band("ABI is 0.40-0.59", MODERATE, up_to=0.6, blur=ABI_BLUR),
        Band("ABI is 0.60-0.89", MILD, up_to=0.9, blur=ABI_BLUR),
        Band(f"ABI is 0.90-{upper_limit:.2f}", NORMAL, up_to=upper_limit, blur=ABI_BLUR),
        Band(f"ABI is above {upper_limit:.2f}", MILD),
    )


def pvd_status(
    abi: float,
    heart_rate_bpm: float | None = None,
    spo2_percent: float | None = None,
    abi_upper_limit: float = 1.3,
) -> Status:
    """One leg's status: normal, mild, moderate, severe or poorly_compressible.

    The ABI is not rounded first.
    """
    if not (math.isfinite(abi) and abi >= 0):
        raise ValueError(f"An ABI must be a finite number, 0 or more, not {abi}.")
    leg = fire(abi_bands(abi_upper_limit), abi)
    fast = at_least(fire_if_present(FAST_HEART, heart_rate_bpm), 1)
    hypoxic = at_least(fire_if_present(health.SPO2, spo2_percent), health.POOR)
    signs = {1: max(fast, hypoxic), 2: min(fast, hypoxic)}
    strain = [
        [Firing(words, grade + 1, weight * min(_clearly(at_least(leg, grade)), signs[count]))]
        for grade, count, weight, words in STRAIN_RULES
        if signs[count]
    ]
    near_upper_limit = abi > abi_upper_limit - ABI_BLUR
    score, label, rules = conclude([leg, *strain], STIFF_LABELS if near_upper_limit else LABELS)
    missing = absent({"heart_rate": heart_rate_bpm, "spo2": spo2_percent})
    return Status(score, POORLY_COMPRESSIBLE if abi > abi_upper_limit else label, rules, missing, VERSION)


def _clearly(truth: float) -> float:
    """A fuzzy hedge that is 0 up to a band's edge, so no other input can turn a normal ABI into disease."""
    return max(0.0, 2 * truth - 1)
