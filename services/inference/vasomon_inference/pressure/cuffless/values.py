"""The inputs and results of the cuffless model."""

from dataclasses import dataclass

from vasomon_inference.calibration.pairing import PulseState


@dataclass(frozen=True)
class CuffPair:
    """A cuff reading, and the pulse at that time. `age_s` is its distance in time from the estimate."""

    age_s: float
    systolic_mmhg: float
    diastolic_mmhg: float | None
    state: PulseState


@dataclass(frozen=True)
class Estimate:
    """A pressure in mmHg, with a 90 % interval. `supported` says that the patient's own slope was used."""

    value: float
    interval: tuple[float, float]
    supported: bool
    method: str


@dataclass(frozen=True)
class Pressure:
    """`diastolic` and `mean` are None when no reading that still applies has a diastolic pressure."""

    systolic: Estimate
    diastolic: Estimate | None
    mean: Estimate | None
    version: str
