"""Readings, and the pulse that a sensor saw when each was taken. Times are seconds on any one clock."""

from dataclasses import dataclass

from msgspec import Struct

from vasomon.features import PulseFeatures
from vasomon.signals import Posture, Site


@dataclass(frozen=True)
class Reading:
    """A cuff reading has a site and `systolic_mmhg`; an oximeter reading has `spo2_percent`."""

    time_s: float
    site: Site | None = None
    posture: Posture | None = None
    systolic_mmhg: float | None = None
    diastolic_mmhg: float | None = None
    spo2_percent: float | None = None


class PulseState(Struct, frozen=True):
    """One sensor in one window. Stored with a calibration, so a new field needs a default."""

    heart_rate_bpm: float
    pulse: PulseFeatures
