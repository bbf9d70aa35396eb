"""Looks between slow pulses for smaller waves, which show that the heart beats faster than they do.

A twitch every few seconds can dwarf the real pulses and be counted in their place, and an early beat may
leave only a bump. Between truly slow pulses the wave falls smoothly.
"""

from dataclasses import replace

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, band_pass, resample
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.pulse.noise import sample_noise
from vasomon_dsp.quality.bins import BIN_S
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.rhythm.timeline import PAUSE_S

_SLOW_INTERVAL_S = 1.33
_LEAST_SLOW_INTERVALS = 3
_SMOOTH_HZ, _RATE_HZ = 4.0, 25.0
# These times after one pulse's top and before the next hold their own waves.
_AFTER_S, _BEFORE_S = 0.56, 0.36
# How far the slope may go to and fro in a second, relative to a pulse's steepest slope.
_MOST_RIPPLE = 0.3
# Sample noise of size 1 moves the slope, in units a sample, by about 3 in a second. This allows for scatter.
_RIPPLE_OF_NOISE = 4.0


def with_hidden_pulses_marked(detected: DetectedBeats) -> DetectedBeats:
    """If the slow intervals hold ripples, they are given a beat's activity, so that they are not clear."""
    peaks, fs = detected.peaks, detected.channel.sample_rate_hz
    slow = _slow_intervals(peaks, detected.sure, float(fs))
    if len(slow) < _LEAST_SLOW_INTERVALS or not (detected.pulses and detected.beat_activity):
        return detected
    spans_s = [(peaks[i] / fs, peaks[i + 1] / fs) for i in slow]
    if not _has_ripples(detected, detected.pulses.waveform, spans_s):
        return detected
    activity = detected.activity.copy()
    for start_s, end_s in spans_s:
        between = activity[int((start_s + _AFTER_S) / BIN_S) : int((end_s - _BEFORE_S) / BIN_S) + 1]
        between[between > 0] = detected.beat_activity
    return replace(detected, activity=activity)


@compiled
def _slow_intervals(peaks: IndexArray, sure: Mask, fs: float) -> IndexArray:
    """The slow intervals between trusted pulses. One between two ordinary ones makes no slow rate."""
    found, count, slow = np.empty(len(peaks), np.int64), 0, _SLOW_INTERVAL_S * fs
    for i in range(len(peaks) - 1):
        follows = i > 0 and peaks[i] - peaks[i - 1] > slow
        leads = i + 2 < len(peaks) and peaks[i + 2] - peaks[i + 1] > slow
        if slow < peaks[i + 1] - peaks[i] < PAUSE_S * fs and sure[i] and sure[i + 1] and (follows or leads):
            found[count] = i
            count += 1
    return found[:count]


def _has_ripples(detected: DetectedBeats, waveform: Samples, spans_s: list[tuple[float, float]]) -> bool:
    fs = detected.channel.sample_rate_hz
    slopes = np.gradient(resample(band_pass(waveform, fs, None, _SMOOTH_HZ, zero=waveform[0]), fs / _RATE_HZ))
    excesses = []
    for start_s, end_s in spans_s:
        rise_from = round((end_s - _BEFORE_S) * _RATE_HZ)
        between = slopes[round((start_s + _AFTER_S) * _RATE_HZ) : rise_from]
        steepest = np.abs(slopes[rise_from - 1 : round(end_s * _RATE_HZ) + 1]).max()
        to_and_fro = np.abs(np.diff(between)).sum() - abs(between[-1] - between[0])
        excesses.append(to_and_fro / len(between) * _RATE_HZ - _MOST_RIPPLE * steepest)
    excess = median(np.array(excesses))
    return excess > 0 and excess > _RIPPLE_OF_NOISE * sample_noise(as_samples(detected.channel.samples), fs)
