"""The numbers that are read from an aortic beat."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.transfer.spectral import Harmonics

_BAND_HZ = 12.0
# An earlier inflection comes from the opening of the valve, and not from a reflected wave.
_EARLIEST_SHOULDER_S = 0.06
_LEAST_SLOPE_RECOVERY = 0.01


class Indices(NamedTuple):
    """Pressures in mmHg. Amplification is peripheral over aortic pulse pressure."""

    systolic: float
    diastolic: float
    pulse_pressure: float
    amplification: float
    augmentation_index_percent: float | None


def read_indices(aortic: FloatArray, peripheral: FloatArray, fs: float) -> Indices:
    systolic, diastolic = float(aortic.max()), float(aortic.min())
    pulse = systolic - diastolic
    amplification = float(peripheral.max() - peripheral.min()) / max(pulse, 1e-6)
    return Indices(systolic, diastolic, pulse, amplification, augmentation_index_percent(aortic, fs))


def augmentation_index_percent(aortic: FloatArray, fs: float) -> float | None:
    """The late systolic pressure minus the early one, as a percentage of the pulse pressure.

    It is None unless an inflection separates the two waves.
    """
    period_s = len(aortic) / fs
    times_s, wave, slope = Harmonics(aortic, fs).smoothed(_BAND_HZ)
    # The search ends before ejection does, which is earlier in a short cycle. Otherwise the dicrotic notch
    # would be mistaken for a wave.
    latest_s = min(0.28 * math.sqrt(period_s), 0.29)
    first, stop = np.searchsorted(times_s, (_EARLIEST_SHOULDER_S, latest_s))
    # The search starts where the first upstroke eases, because the late wave may be the steeper of the two.
    first = max(first, (slope[:stop] >= slope[:stop].max() / 2).argmax())
    first += (slope[first + 1 : stop + 1] < slope[first:stop]).argmax()
    recovery = slope[first:stop] - np.minimum.accumulate(slope[first:stop])
    late = first + int(recovery.argmax())
    if recovery.max() < _LEAST_SLOPE_RECOVERY * slope.max() or late == stop - 1:
        return None
    shoulder = first + int(slope[first:late].argmin())
    if shoulder == first:
        return None
    return float(100 * (wave[late:].max() - wave[: shoulder + 1].max()) / (wave.max() - wave.min()))
