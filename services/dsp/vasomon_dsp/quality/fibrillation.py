"""Ventricular flutter and fibrillation: the ECG swings without rest, where beats would leave a baseline.

The test is Kuo and Dillman's leakage: a near-sinusoid almost cancels itself half a period later.
"""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.traces import RATE_HZ
from vasomon_dsp.numerics.filters import Mask, Samples, band_pass

_SEGMENT_S = 3.0
_HOP_S = 0.5
_BAND_HZ = (1.5, 15.0)
_SWING_HZ = (2.5, 10.0)
_MAX_LEAKAGE = 0.45
# A sinusoid has 1.5, noise 3, and beats far more.
_MAX_KURTOSIS = 4.0
_MIN_SHARE_IN_BAND = 0.35
# One segment alone can be a brief artefact.
_MIN_SEGMENTS = 2


def fibrillation_spans(wave: Samples) -> list[tuple[float, float]]:
    """Start and end in seconds. `wave` is the ECG without its baseline, at the detector's rate."""
    swinging = _swinging_segments(wave, band_pass(wave, RATE_HZ, *_BAND_HZ))
    if not np.count_nonzero(swinging):
        return []
    spans: list[tuple[float, float]] = []
    edges = np.flatnonzero(np.diff(swinging, prepend=False, append=False)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        start_s, end_s = first * _HOP_S, (stop - 1) * _HOP_S + _SEGMENT_S
        if spans and start_s <= spans[-1][1]:
            spans[-1] = (spans[-1][0], end_s)
        elif stop - first >= _MIN_SEGMENTS:
            spans.append((start_s, end_s))
    return spans


@compiled
def _swinging_segments(wave: Samples, band: Samples) -> Mask:
    length, hop = int(_SEGMENT_S * RATE_HZ), _HOP_S * RATE_HZ
    swinging = np.zeros(max(0, math.floor((len(band) - length) / hop) + 1), np.bool_)
    for segment in range(len(swinging)):
        first = int(segment * hop)
        swinging[segment] = _swings(wave[first : first + length], band[first : first + length])
    return swinging


@inner
def _swings(wave: Samples, band: Samples) -> bool:
    power = fourth = 0.0
    for i in range(len(band) - 1):
        square = band[i + 1] * band[i + 1]
        power, fourth = power + square, fourth + square * square
    if not fourth * len(band) < _MAX_KURTOSIS * power * power:
        return False
    size = travel = whole_power = 0.0
    for i in range(1, len(band)):
        size += abs(band[i])
        travel += abs(band[i] - band[i - 1])
        whole_power += wave[i] * wave[i]
    if not power > _MIN_SHARE_IN_BAND * whole_power:
        return False
    swing_hz = RATE_HZ * travel / (2 * math.pi * size)
    if not _SWING_HZ[0] <= swing_hz <= _SWING_HZ[1]:
        return False
    half_period, leaked, total = round(RATE_HZ / swing_hz / 2), 0.0, 0.0
    for i in range(half_period, len(band)):
        leaked += abs(band[i] + band[i - half_period])
        total += abs(band[i]) + abs(band[i - half_period])
    return leaked < _MAX_LEAKAGE * total
