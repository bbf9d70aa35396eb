"""Quick second opinions on a count of pulses, which need no acceleration."""

import math

import numpy as np

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.movement.traces import TRACE_HZ
from vasomon_dsp.numerics.filters import Mask, Samples, decimate
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.detected_beats import DetectedBeats

_PHASES = 10
_BAND_BPM = (36.0, 240.0)
# The rate drifts within a window, so the spectrum's peak is looked for as a band of this half-width.
_DRIFT_BPM = 6.0


def pulse_slopes(detected: DetectedBeats, waveform: Samples, clear: Mask) -> Samples:
    """A row for each of the `clear` intervals, with the slope at `_PHASES` even steps through it."""
    factor = _factor(detected.channel.sample_rate_hz)
    upstrokes = detected.peaks if detected.upstrokes is None else detected.upstrokes
    return _slopes(decimate(waveform, factor), (upstrokes - (factor - 1) / 2) / factor, clear)


@compiled
def impurity(slopes: Samples) -> float:
    """The power of what differs from the average pulse, relative to that pulse's own.

    Movement that passes for a pulse has the real pulse mixed into it, and a miscounted pulse has cycles of
    two kinds. Either raises this figure.
    """
    explained, whole = 0.0, 0.0
    for phase in range(_PHASES):
        total = 0.0
        for pulse in range(len(slopes)):
            total, whole = total + slopes[pulse, phase], whole + slopes[pulse, phase] ** 2
        explained += total * total / max(len(slopes), 1)
    return whole / explained - 1 if 0 < explained < math.inf else math.inf


def misshapenness(slopes: Samples) -> float:
    """Like `impurity` for the median pulse, but blind to its size, which breathing sways at a fast rate."""
    shapes = slopes - slopes.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
    usual = shapes.mean(axis=0)
    return 1 - median((shapes @ usual) ** 2) / (float(usual @ usual) or 1.0)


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
def _slopes(wave: Samples, starts: Samples, clear: Mask) -> Samples:
    slopes, count = np.empty((len(clear), _PHASES)), 0
    for pulse in range(len(clear)):
        for phase in range(_PHASES):
            at = starts[pulse] + (starts[pulse + 1] - starts[pulse]) * phase / _PHASES
            slopes[count, phase] = _value_at(wave, at + 1) - _value_at(wave, at - 1)
        count += clear[pulse]
    return slopes[:count]


@inner
def _value_at(wave: Samples, position: float) -> float:
    position = min(max(position, 0.0), len(wave) - 1.0)
    left = int(position)
    return float(wave[left] + (position - left) * (wave[min(left + 1, len(wave) - 1)] - wave[left]))
