"""What inference knows besides the window itself. Times count from the same moment as the window's."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import Posture
from vasomon.settings import Settings
from vasomon_inference.aortic.circulation.outcomes import AorticModels
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.calibration.pairing import Calibration, Reading
from vasomon_inference.pad.anfis import Anfis, load_anfis
from vasomon_inference.spo2.curve import DEFAULT_CURVE, Curve

DAY_S = 86400.0
MAX_CALIBRATIONS = 30


@dataclass(frozen=True)
class Choices:
    """The settings that an assessment depends on, with the models that they name already loaded."""

    valid_s: float
    pairing_s: float
    abi_within_s: float
    abi_upper_limit: float
    anfis: Anfis
    aortic: AorticModels

    @classmethod
    def from_settings(cls, settings: Settings) -> "Choices":
        return cls(
            valid_s=settings.calibration_valid_days * DAY_S,
            pairing_s=settings.calibration_pairing_s,
            abi_within_s=settings.abi_within_s,
            abi_upper_limit=settings.abi_upper_limit,
            anfis=load_anfis(settings.anfis_weights),
            aortic=AorticModels.from_settings(settings),
        )


@dataclass(frozen=True)
class Context:
    """`readings` and `calibrations` are oldest first. `earlier` has the device's windows, newest first."""

    choices: Choices
    posture: Posture | None = None
    curve: Curve = DEFAULT_CURVE
    readings: Sequence[Reading] = ()
    calibrations: Sequence[Calibration] = ()
    earlier: Sequence[WindowFeatures] = ()
    guard: Guard = field(default_factory=Guard)

    def calibrations_of(self, sensor: Sensor, window: WindowFeatures) -> list[Calibration]:
        """Returns the sensor's calibrations that are valid in this window.

        Each is valid from its reading, or from its paired window if that is earlier, until it expires.
        """
        return [
            c
            for c in self.calibrations
            if c.site == sensor.site
            and c.is_pressure == sensor.is_pressure
            and min(c.reading.time_s, c.window_start_s + 1) < window.end_s
            and window.start_s - c.reading.time_s < self.choices.valid_s
        ]

    def readings_until(self, window: WindowFeatures) -> list[Reading]:
        earliest_s = window.start_s - self.choices.valid_s
        return [reading for reading in self.readings if earliest_s < reading.time_s < window.end_s]


def age_s(reading: Reading, window: WindowFeatures) -> float:
    return float(max(0, round(window.start_s - reading.time_s)))
