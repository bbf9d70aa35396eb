"""Detects ventricular flutter and fibrillation, in which the ECG oscillates and never rests on a baseline.

The test is Kuo and Dillman's leakage: a near-sinusoid almost cancels a copy of itself shifted by half a
period.
"""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.traces import RATE_HZ
from vasomon_dsp.numerics.filters import Mask, Samples, band_pass

_SEGMENT_S = 3.0
_HOP_S = 0.5
_BAND_HZ = (1.5, 15.0)
_OSCILLATION_HZ = (2.5, 10.0)
_MAX_LEAKAGE = 0.45
# A sinusoid has a kurtosis of 1.5, noise has 3, and an ECG with beats has far more.
_MAX_KURTOSIS = 4.0
_MIN_SHARE_IN_BAND = 0.35
# One segment alone can be a brief artefact.
_MIN_SEGMENTS = 2


def fibrillation_spans(wave: Samples) -> list[tuple[float, float]]:
    """Each span's start and end in seconds.

    `wave` is the ECG without its baseline, at the detector's rate.
    """
    oscillating = _oscillating_segments(wave, band_pass(wave, RATE_HZ, *_BAND_HZ))
    if not np.count_nonzero(oscillating):
        return []
    spans: list[tuple[float, float]] = []
    edges = np.flatnonzero(np.diff(oscillating, prepend=False, append=False)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        start_s, end_s = first * _HOP_S, (stop - 1) * _HOP_S + _SEGMENT_S
        if spans and start_s <= spans[-1][1]:
            spans[-1] = (spans[-1][0], end_s)
        elif stop - first >= _MIN_SEGMENTS:
            spans.append((start_s, end_s))
    return spans


@compiled
def _oscillating_segments(wave: Samples, band: Samples) -> Mask:
    length, hop = int(_SEGMENT_S * RATE_HZ), _HOP_S * RATE_HZ
    oscillating = np.zeros(max(0, math.floor((len(band) - length) / hop) + 1), np.bool_)
    for segment in range(len(oscillating)):
        first = int(segment * hop)
        oscillating[segment] = _oscillates(wave[first : first + length], band[first : first + length])
    return oscillating


@inner
def _oscillates(wave: Samples, band: Samples) -> bool:
    power = fourth = 0.0
    for i in range(len(band) - 1):
        square = band[i + 1] * band[i + 1]
        power, fourth = power + square, fourth + square * square
    if not fourth * len(band) < _MAX_KURTOSIS * power * power:
        return False
    size = total_change = whole_power = 0.0
    for i in range(1, len(band)):
        size += abs(band[i])
        total_change += abs(band[i] - band[i - 1])
        whole_power += wave[i] * wave[i]
    if not power > _MIN_SHARE_IN_BAND * whole_power:
        return False
    frequency_hz = RATE_HZ * total_change / (2 * math.pi * size)
    if not _OSCILLATION_HZ[0] <= frequency_hz <= _OSCILLATION_HZ[1]:
        return False
    half_period, leaked, total = round(RATE_HZ / frequency_hz / 2), 0.0, 0.0
    for i in range(half_period, len(band)):
        leaked += abs(band[i] + band[i - half_period])
        total += abs(band[i]) + abs(band[i - half_period])
    return leaked < _MAX_LEAKAGE * total
