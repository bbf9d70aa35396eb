"""Two quick second opinions on a count of pulses, which need no acceleration."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.movement.traces import TRACE_HZ
from vasomon_dsp.numerics.filters import Mask, Samples, decimate
from vasomon_dsp.quality.detected_beats import DetectedBeats

_PHASES = 10
_BAND_BPM = (36.0, 240.0)
# The rate drifts within a window, so the spectrum's peak is looked for as a band of this half-width.
_DRIFT_BPM = 6.0


def impurity(detected: DetectedBeats, waveform: Samples, clear: Mask) -> float:
    """The power of what differs from the average pulse, relative to that pulse's own.

    Movement that passes for a pulse has the real pulse mixed into it, and a miscounted pulse has cycles of
    two kinds. Either raises this figure. Only the `clear` intervals count, and slopes are compared.
    """
    fs = detected.channel.sample_rate_hz
    factor = _factor(fs)
    upstrokes = detected.peaks if detected.upstrokes is None else detected.upstrokes
    return _impurity(decimate(waveform, factor), (upstrokes - (factor - 1) / 2) / factor, clear)


def strongest_rate_bpm(waveform: Samples, fs: float) -> float:
    """The centre of the strongest band of rates in the waveform's slope, over the whole window."""
    factor = _factor(fs)
    means = decimate(waveform, factor)
    size = 1 << (len(means) - 1).bit_length()
    spectrum = np.fft.rfft(means[2:] - means[:-2], size)
    return _strongest_band_bpm(np.abs(spectrum), 60 * fs / factor / size)


def _factor(fs: float) -> int:
    return max(round(fs / TRACE_HZ), 1)


@compiled
def _strongest_band_bpm(sizes: Samples, step_bpm: float) -> float:
    half, most, centre_bpm = max(round(_DRIFT_BPM / step_bpm), 1), 0.0, 0.0
    for middle in range(int(_BAND_BPM[0] / step_bpm), min(int(_BAND_BPM[1] / step_bpm), len(sizes) - half)):
        power, moment = 0.0, 0.0
        for i in range(max(middle - half, 0), middle + half + 1):
            power, moment = power + sizes[i] ** 2, moment + i * sizes[i] ** 2
        if power > most:
            most, centre_bpm = power, step_bpm * moment / power
    return centre_bpm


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
