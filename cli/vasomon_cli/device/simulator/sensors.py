"""The signals that an oximeter and a pressure sensor give for a pulse, before noise is added."""

from collections.abc import Sequence

import numpy as np

from vasomon.domain.signals import FloatArray, Site
from vasomon_cli.device.simulator.pulses import PulseTrain
from vasomon_cli.device.simulator.rhythm import Beat

# The share of infrared light that a pulse absorbs.
PERFUSION = {Site.LEFT_FINGER: 0.02, Site.RIGHT_FINGER: 0.02, Site.LEFT_ANKLE: 0.012, Site.RIGHT_ANKLE: 0.012}
_RED_COUNTS, _INFRARED_COUNTS = 90_000, 120_000


def light_counts(
    times_s: FloatArray, beats: Sequence[Beat], pulses: PulseTrain, site: Site
) -> tuple[FloatArray, FloatArray]:
    """Returns the red and the infrared light. More blood absorbs more light, so both fall with each pulse."""
    breaths = np.array([beat.breath for beat in beats])
    ratios = np.array([(110 - beat.physiology.spo2_percent) / 25 for beat in beats])
    heights = PERFUSION[site] * (1 - 0.65 * pulses.stenoses)
    at_foot, at_peak = -0.08 * breaths * heights, (1 - 0.14 * breaths) * heights
    red, infrared = pulses.wave(times_s, (ratios * at_foot, ratios * at_peak), (at_foot, at_peak))
    return _RED_COUNTS * np.exp(-red), _INFRARED_COUNTS * np.exp(-infrared)


def pressure_mmhg(times_s: FloatArray, beats: Sequence[Beat], pulses: PulseTrain) -> FloatArray:
    """Breathing swings the peaks and feet evenly about the stated pressures."""
    systolic = np.array([beat.physiology.systolic_mmhg for beat in beats])
    diastolic = np.array([beat.physiology.diastolic_mmhg for beat in beats])
    swings = -0.04 * (systolic - diastolic) * np.array([beat.breath for beat in beats])
    return pulses.wave(times_s, (diastolic + swings / 2, systolic + swings))[0]
