"""How far each element moves the aortic peak: the thesis' Table 4.8."""

from typing import NamedTuple

from vasomon_inference.aortic.circulation.elements import DEFAULTS
from vasomon_inference.aortic.circulation.simulator import simulate

FACTORS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75)


class PeakRange(NamedTuple):
    least_mmhg: float
    greatest_mmhg: float


def peak_ranges() -> dict[str, PeakRange]:
    """The range of the second beat's peak as each element in turn is set to `FACTORS` times its default."""
    ranges = {}
    for name, default in DEFAULTS.items():
        runs = (simulate({name: default * factor}, skip_beats=1, beats=1) for factor in FACTORS)
        peaks = [float(run.aortic_mmhg.max()) for run in runs]
        ranges[name] = PeakRange(min(peaks), max(peaks))
    return ranges
