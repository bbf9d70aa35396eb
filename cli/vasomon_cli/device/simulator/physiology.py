"""The state of a simulated patient."""

from dataclasses import dataclass

_LIMITS = {
    "heart_rate_bpm": (25, 250),
    "respiratory_rate_bpm": (4, 60),
    "spo2_percent": (50, 100),
    "systolic_mmhg": (40, 300),
    "diastolic_mmhg": (15, 200),
    "noise": (0, 100),
    "left_leg_stenosis": (0, 1),
    "right_leg_stenosis": (0, 1),
    "running": (0, 1),
}
_MIN_PULSE_PRESSURE_MMHG = 5


@dataclass(frozen=True)
class Physiology:
    """`noise` scales sensor noise and wander: 0 is none, 1 a good sensor at rest.

    A stenosis runs from 0 (open) to 1 (severe); it delays, slows and shrinks that ankle's pulse.
    `running` goes from 0 (still) to 1 (a fast run). It shakes the sensors, and does not set the heart rate.
    """

    heart_rate_bpm: float = 72.0
    respiratory_rate_bpm: float = 15.0
    spo2_percent: float = 97.0
    systolic_mmhg: float = 120.0
    diastolic_mmhg: float = 80.0
    noise: float = 1.0
    left_leg_stenosis: float = 0.0
    right_leg_stenosis: float = 0.0
    running: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be between {low} and {high}, not {getattr(self, name)}")
        if self.systolic_mmhg - self.diastolic_mmhg < _MIN_PULSE_PRESSURE_MMHG:
            raise ValueError(
                f"systolic_mmhg must exceed diastolic_mmhg by {_MIN_PULSE_PRESSURE_MMHG} or more"
            )
