"""The bilateral screen for peripheral arterial disease (Wu et al.): does one side's pulse rise more slowly?

There are three departures from the paper. The rise is the pulse's upstroke, because the top of a flat or
two-humped pulse differs between healthy limbs. Medians replace means, so that a few bad beats cannot decide
the result. The joint probability uses only the limit of the Markov chain, as the paper's Table 1 does,
although its equations 19 and 20 do not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from vasomon.domain.features import PulseFeatures
from vasomon.domain.signals import RATE_TOLERANCE

VERSION = "bilateral-2"
# Features that release 0.1.0 stored time the rise to the pulse's top.
_PEAK_TIMED_VERSION = "bilateral-1"
BEATS_WANTED = 60

_MIN_BEATS = 50
_SIGMA = 0.1
_POSITIVE_BELOW = 0.81
_LOW_RISK_MS, _HIGH_RISK_MS = 10.0, 20.0
_MIN_GRADED_RATE_HZ = 50.0 * (1 - RATE_TOLERANCE)
# The two sides' peaks may lie this far apart, because a narrowed artery delays the peak as well as slowing
# the rise. Two sensors also differ in their delay, so the share of a cycle is allowed where that is longer.
_MAX_LAG_S, _MAX_LAG_SHARE = 0.3, 0.45
# A pulse with a very slow rise can be read upside down, and that side then peaks as the other starts to rise.
# The sides do differ in that case, but the wrong one may look slower. A lag of this share of the rise time is
# the sign of it.
_OUT_OF_STEP_SHARE = 0.9
_Z_90 = 1.645

Grade = Literal["normal", "low_risk", "high_risk"]
Side = Literal["left", "right"]
Interval = tuple[float, float]


@dataclass(frozen=True)
class Screen:
    """The ratio is right over left, and the difference is right minus left. The intervals are 90 % ones.

    `positive` is the verdict of the joint probability alone; `rise_time_grade` is more sensitive.
    `slower_side` is named only when one of the two finds a difference whose direction is certain.
    """

    ausp_ratio: float
    ausp_ratio_interval: Interval
    joint_probability: float
    positive: bool
    rise_time_difference_ms: float
    rise_time_difference_interval_ms: Interval
    rise_time_grade: Grade | None
    slower_side: Side | None
    beats: int
    version: str = VERSION


def transition_probabilities(
    ausp_ratio: float, t: float = math.inf
) -> tuple[tuple[float, float], tuple[float, float]]:
    """((P11, P12), (P21, P22)) after time `t`, by default in the limit.

    The chain leaves state 1 at the rate `ausp_ratio`, and state 2 at its inverse.
    """
    if not (math.isfinite(ausp_ratio) and ausp_ratio > 0):
        raise ValueError(f"ausp_ratio must be positive and finite, not {ausp_ratio}")
    if not t >= 0:
        raise ValueError(f"t must be 0 or more, not {t}")
    ratio = float(ausp_ratio)
    limit = 1 / (1 + ratio * ratio)
    settled = -math.expm1(-(ratio * t + t / ratio))
    p12, p21 = (1 - limit) * settled, limit * settled
    return (1 - p12, p12), (p21, 1 - p21)


def pad_joint_probability(ausp_ratio: float) -> float:
    """1 when the sides are alike, falling towards 0 as either slows. Below 0.81 the screen is positive.

    It scores symmetry, and is not the chance of having the disease.
    """
    (p11, _), _ = transition_probabilities(ausp_ratio)
    each_side = math.exp(-(((p11 - 0.5) / _SIGMA) ** 2) / 2)
    return each_side * each_side


def screen(windows: Sequence[tuple[PulseFeatures, PulseFeatures]], sample_rate_hz: float) -> Screen | str:
    """The screen over the newest beats that both sides show, or the reason why there is none.

    `windows` holds the (left, right) pulses at one place, newest first. `sample_rate_hz` is the lowest rate
    among the channels.
    """
    upstroke_timed = not windows or windows[0][0].upstroke_timed
    timed_alike = [pair for pair in windows if pair[0].upstroke_timed == upstroke_timed]
    ratios, differences_ms, out_of_step = _compare_beats(timed_alike)
    if windows and not ratios:
        return "no clear pulse on one side lines up with a pulse on the other"
    if len(ratios) < _MIN_BEATS:
        return (
            f"the screen needs {_MIN_BEATS} beats that are clear on both sides, and has {len(ratios)} so far"
        )
    ratio, ratio_interval = _median_and_interval(ratios)
    difference_ms, interval_ms = _median_and_interval(differences_ms)
    joint = pad_joint_probability(ratio)
    positive = joint < _POSITIVE_BELOW
    grade = _grade(difference_ms, interval_ms) if sample_rate_hz >= _MIN_GRADED_RATE_HZ else None
    differs = positive or grade in ("low_risk", "high_risk")
    side = _slower_side(interval_ms) if differs and out_of_step <= len(ratios) / 2 else None
    version = VERSION if upstroke_timed else _PEAK_TIMED_VERSION
    return Screen(
        ratio, ratio_interval, joint, positive, difference_ms, interval_ms, grade, side, len(ratios), version
    )


def _compare_beats(
    windows: Sequence[tuple[PulseFeatures, PulseFeatures]],
) -> tuple[list[float], list[float], int]:
    """Each beat's ratio and difference, and the count of beats in which the sides do not rise together."""
    ratios: list[float] = []
    differences_ms: list[float] = []
    out_of_step = 0
    for left, right in windows:
        left_ausp, right_ausp = left.ausp, right.ausp
        left_rises_s, right_rises_s = left.rise_times_s, right.rise_times_s
        max_lag_s = max(_MAX_LAG_S, _MAX_LAG_SHARE * left.medians.get("foot_to_foot_s", 0.0))
        for i, j, lag_s in _same_beats(left.peak_times_s, right.peak_times_s, max_lag_s):
            if left_ausp[i] > 0.0 and right_ausp[j] > 0.0:
                left_s, right_s = left_rises_s[i], right_rises_s[j]
                ratios.append(right_ausp[j] / left_ausp[i])
                differences_ms.append(1000.0 * (right_s - left_s))
                if lag_s >= _OUT_OF_STEP_SHARE * right_s or -lag_s >= _OUT_OF_STEP_SHARE * left_s:
                    out_of_step += 1
                if len(ratios) == BEATS_WANTED:
                    return ratios, differences_ms, out_of_step
        # Older windows may add beats to those of the newest window, but cannot give a result without it.
        if not ratios:
            break
    return ratios, differences_ms, out_of_step


def _same_beats(
    left_s: Sequence[float], right_s: Sequence[float], max_lag_s: float
) -> Iterator[tuple[int, int, float]]:
    """The indices of each two peaks that are each other's nearest, and the right peak's lag. Newest first."""
    i, j = len(left_s) - 1, len(right_s) - 1
    while i >= 0 and j >= 0:
        lag_s = right_s[j] - left_s[i]
        if lag_s > max_lag_s or (j and left_s[i] - right_s[j - 1] < lag_s):
            j -= 1
        elif -lag_s > max_lag_s or (i and right_s[j] - left_s[i - 1] < -lag_s):
            i -= 1
        else:
            yield i, j, lag_s
            i, j = i - 1, j - 1


def _median_and_interval(values: list[float]) -> tuple[float, Interval]:
    """The median and the sign test's 90 % interval, which assumes nothing about the distribution."""
    ranked, count = sorted(values), len(values)
    outside = int((count - 1 - _Z_90 * math.sqrt(count)) / 2)
    return (ranked[(count - 1) // 2] + ranked[count // 2]) / 2, (ranked[outside], ranked[-1 - outside])


def _grade(difference_ms: float, interval_ms: Interval) -> Grade | None:
    low_ms, high_ms = interval_ms
    straddles_limit = low_ms < _LOW_RISK_MS <= high_ms or low_ms <= -_LOW_RISK_MS < high_ms
    if straddles_limit and high_ms - low_ms > _HIGH_RISK_MS - _LOW_RISK_MS:
        return None
    size_ms = abs(difference_ms)
    return "normal" if size_ms < _LOW_RISK_MS else "low_risk" if size_ms <= _HIGH_RISK_MS else "high_risk"


def _slower_side(interval_ms: Interval) -> Side | None:
    return "right" if interval_ms[0] > 0 else "left" if interval_ms[1] < 0 else None
