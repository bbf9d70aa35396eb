"""Arterial decay time from a straight line through the logarithm of diastolic pressure."""

from dataclasses import dataclass, field

import numpy as np

from vasomon_inference.circulation.beat import POINTS, Beat

START_S = 0.42
ASYMPTOTE_MMHG = 33.0


@dataclass(frozen=True)
class Decay:
    value_s: float
    interval_s: tuple[float, float]
    method: str
    version: str
    extras: dict[str, tuple[float, float, float]] = field(default_factory=dict)


def fit_decay(beat: Beat) -> Decay | str:
    time_s = np.arange(POINTS) * (beat.period_s / POINTS)
    kept = (time_s >= START_S) & (time_s < beat.period_s - 0.02)
    if beat.period_s < START_S + 0.14:
        return "diastole is too short to show a decay"
    if beat.mmhg.min() < ASYMPTOTE_MMHG + 5:
        return "diastolic pressure is too low"
    slope = float(np.polyfit(time_s[kept], np.log(beat.mmhg[kept] - ASYMPTOTE_MMHG), 1)[0])
    if slope > -0.2:
        return "pressure hardly falls in diastole"
    return Decay(-1 / slope, (-0.8 / slope, -1.25 / slope), "log_linear", "log-linear-1")
