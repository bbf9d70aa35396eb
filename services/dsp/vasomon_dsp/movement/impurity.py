"""Measures how much of a pulse channel its counted pulses leave unexplained."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.movement.traces import TRACE_HZ
from vasomon_dsp.numerics.filters import Mask, Samples, decimate
from vasomon_dsp.quality.detected_beats import DetectedBeats

_PHASES = 10


def impurity(detected: DetectedBeats, waveform: Samples, clear: Mask) -> float:
    """The power of what differs from the average pulse, relative to that pulse's own.

    Movement that passes for a pulse has the real pulse mixed into it, and a miscounted pulse has cycles of
    two kinds. Either raises this figure. Only the `clear` intervals count, and slopes are compared.
    """
    fs = detected.channel.sample_rate_hz
    factor = max(round(fs / TRACE_HZ), 1)
    upstrokes = detected.peaks if detected.upstrokes is None else detected.upstrokes
    return _impurity(decimate(waveform, factor), (upstrokes - (factor - 1) / 2) / factor, clear)


@compiled
def _impurity(wave: Samples, starts: Samples, clear: Mask) -> float:
    slopes, sums, counts = np.empty((len(clear), _PHASES)), np.zeros(_PHASES), 0
    for pulse in range(len(clear)):
        if clear[pulse]:
            for phase in range(_PHASES):
                at = starts[pulse] + (starts[pulse + 1] - starts[pulse]) * phase / _PHASES
                slopes[counts, phase] = _value_at(wave, at + 1) - _value_at(wave, at - 1)
                sums[phase] += slopes[counts, phase]
            counts += 1
    explained, unexplained = 0.0, 0.0
    for pulse in range(counts):
        for phase in range(_PHASES):
            explained += (sums[phase] / counts) ** 2
            unexplained += (slopes[pulse, phase] - sums[phase] / counts) ** 2
    return unexplained / explained if 0 < explained < math.inf else math.inf


@inner
def _value_at(wave: Samples, position: float) -> float:
    position = min(max(position, 0.0), len(wave) - 1.0)
    left = int(position)
    return float(wave[left] + (position - left) * (wave[min(left + 1, len(wave) - 1)] - wave[left]))
