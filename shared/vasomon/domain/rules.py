"""The alert rules: their names, texts and default limits. notify applies them; the gateway shows them."""

from dataclasses import dataclass
from enum import StrEnum

from msgspec import Struct


class Severity(StrEnum):
    NOTICE = "notice"
    WARNING = "warning"
    URGENT = "urgent"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class AlertKind(StrEnum):
    """A `review` alert is based on experimental values, so its severity is always `notice`."""

    CLINICAL = "clinical"
    TECHNICAL = "technical"
    REVIEW = "review"


class Limits(Struct, frozen=True):
    """A value that stays beyond `limit` for `persistence_s` raises a warning.

    The alert resolves only when the value is back inside the limit by at least `hysteresis`.
    """

    enabled: bool = True
    limit: float | None = None
    urgent_limit: float | None = None
    persistence_s: float = 0
    hysteresis: float = 0
    spo2_scale: int | None = None


@dataclass(frozen=True)
class Rule:
    """`sign` is 1 where high values are bad and -1 where low ones are. Limits must lie in `bounds`."""

    kind: AlertKind
    title: str
    for_patient: str
    default: Limits
    sign: int = 1
    unit: str = ""
    bounds: tuple[float, float] | None = None


_CALL = "Call the emergency services now, unless the person is plainly well."
_REST = "Sit or lie down. If you feel faint, short of breath or have chest pain, call the emergency services."
_MEASURE = "Rest for five minutes and measure with the cuff. If you feel unwell, call your doctor at once."
_CLINICAL, _TECHNICAL = AlertKind.CLINICAL, AlertKind.TECHNICAL


def _level(limit: float, urgent: float | None, persistence_s: float, hysteresis: float) -> Limits:
    return Limits(True, limit, urgent, persistence_s, hysteresis)


RULES = {
    "asystole": Rule(_CLINICAL, "No heartbeat", f"The heart seems to have paused. {_CALL}", Limits()),
    "pulse_lost": Rule(
        _CLINICAL, "No pulse and no organised heartbeat", f"No pulse was found. {_CALL}", Limits()
    ),
    "ventricular_flutter_fibrillation": Rule(
        _CLINICAL,
        "Ventricular flutter or fibrillation",
        f"The heart's rhythm looks dangerous. {_CALL}",
        Limits(),
    ),
    "tachycardia": Rule(
        _CLINICAL,
        "Fast heart rate",
        f"Your heart is beating fast. {_REST}",
        _level(130, 140, 120, 5),
        1,
        "/min",
        (80, 250),
    ),
    "bradycardia": Rule(
        _CLINICAL,
        "Slow heart rate",
        f"Your heart is beating slowly. {_REST}",
        _level(45, 40, 600, 3),
        -1,
        "/min",
        (20, 70),
    ),
    "irregular_rhythm": Rule(
        _CLINICAL,
        "Irregular rhythm",
        "Your heartbeat has been uneven. Tell your doctor.",
        Limits(persistence_s=300),
    ),
    "low_spo2": Rule(
        _CLINICAL,
        "Low oxygen saturation",
        f"Your blood oxygen reads low. {_REST}",
        _level(90, 85, 60, 2),
        -1,
        "%",
        (60, 98),
    ),
    "low_pressure": Rule(
        _CLINICAL,
        "Low systolic pressure",
        f"Your blood pressure is low. {_REST}",
        _level(90, 80, 60, 5),
        -1,
        "mmHg",
        (50, 130),
    ),
    "low_mean_pressure": Rule(
        _CLINICAL,
        "Low mean pressure on a faulty line",
        f"Your blood pressure may be low. {_REST}",
        _level(60, 50, 60, 3),
        -1,
        "mmHg",
        (30, 64),
    ),
    "high_pressure": Rule(
        _CLINICAL,
        "High systolic pressure",
        f"Your blood pressure is high. {_MEASURE}",
        _level(179, 219, 300, 10),
        1,
        "mmHg",
        (120, 280),
    ),
    "slow_breathing": Rule(
        _CLINICAL,
        "Slow breathing",
        f"You are breathing slowly. {_REST}",
        _level(8.5, None, 180, 1),
        -1,
        "/min",
        (4, 14),
    ),
    "fast_breathing": Rule(
        _CLINICAL,
        "Fast breathing",
        f"You are breathing fast. {_REST}",
        _level(24.5, None, 300, 2),
        1,
        "/min",
        (18, 50),
    ),
    "news2": Rule(
        _CLINICAL,
        "Partial NEWS2",
        "Several of your readings are off together. Call your doctor today.",
        Limits(True, 4, 6, 300, 1, spo2_scale=1),
        1,
        "points",
        (1, 12),
    ),
    "abi_worsening": Rule(
        _CLINICAL,
        "Worsening ABI",
        "Blood flow to your leg has fallen. Call your doctor;"
        " at once if the foot is cold, pale or painful at rest.",
        _level(0.15, None, 0, 0.05),
        1,
        "fall in ABI",
        (0.05, 0.5),
    ),
    "bilateral_screen": Rule(
        AlertKind.REVIEW,
        "Pulses differ between the sides",
        "An experimental check has found something for your doctor to look at. There is nothing to do now.",
        Limits(persistence_s=120),
    ),
    "signal_unusable": Rule(
        _TECHNICAL,
        "No usable signal",
        "Your sensor gives no signal, so you are not being monitored. Put it on again.",
        Limits(persistence_s=300),
    ),
    "device_silent": Rule(
        _TECHNICAL,
        "Device silent",
        "Your device has stopped sending, so you are not being monitored. Check its battery and connection.",
        Limits(limit=300),
        1,
        "s overdue",
        (1, 7 * 86400),
    ),
    "device_late": Rule(
        _TECHNICAL,
        "Device sends only late data",
        "Your device's data arrives late, so warnings come late too. Check its clock and connection.",
        Limits(limit=1800),
        1,
        "s",
        (1, 7 * 86400),
    ),
    "calibration_expired": Rule(
        _TECHNICAL, "Calibration expired", "Your sensor needs a new cuff or oximeter reading.", Limits()
    ),
}
