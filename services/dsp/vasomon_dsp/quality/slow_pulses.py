"""Looks between slow pulses for smaller waves, which show that the heart beats faster than they do.

A twitch every few seconds can dwarf the real pulses and be counted in their place, and an early beat may
leave only a bump. Between truly slow pulses the wave falls smoothly.
"""

from dataclasses import replace

import numpy as np

from vasomon_dsp.numerics.filters import Samples, band_pass, resample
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
# White noise of unit power in each hertz moves the slope, in units a sample, by about 14 in a second. This
# allows for its scatter.
_RIPPLE_OF_NOISE = 20.0


def with_hidden_pulses_marked(detected: DetectedBeats) -> DetectedBeats:
    """If the slow intervals hold ripples, they are given a beat's activity, so that they are not clear."""
    peaks, fs = detected.peaks, detected.channel.sample_rate_hz
    intervals_s = (peaks[1:] - peaks[:-1]) / fs
    is_slow = intervals_s > _SLOW_INTERVAL_S
    if np.count_nonzero(is_slow) < _LEAST_SLOW_INTERVALS or not (detected.pulses and detected.beat_activity):
        return detected
    slow = np.flatnonzero(is_slow & (intervals_s < PAUSE_S) & detected.sure[:-1] & detected.sure[1:])
    spans_s = [(peaks[i] / fs, peaks[i + 1] / fs) for i in slow]
    if len(slow) < _LEAST_SLOW_INTERVALS or not _has_ripples(detected, detected.pulses.waveform, spans_s):
        return detected
    activity = detected.activity.copy()
    for start_s, end_s in spans_s:
        between = activity[int((start_s + _AFTER_S) / BIN_S) : int((end_s - _BEFORE_S) / BIN_S) + 1]
        between[between > 0] = detected.beat_activity
    return replace(detected, activity=activity)


def _has_ripples(detected: DetectedBeats, waveform: Samples, spans_s: list[tuple[float, float]]) -> bool:
    fs = detected.channel.sample_rate_hz
    slopes = np.gradient(resample(band_pass(waveform, fs, None, _SMOOTH_HZ, zero=waveform[0]), fs / _RATE_HZ))
    from_noise = _RIPPLE_OF_NOISE * _noise_density(detected.channel.samples, fs)
    is_rippled = []
    for start_s, end_s in spans_s:
        rise_from = round((end_s - _BEFORE_S) * _RATE_HZ)
        between = slopes[round((start_s + _AFTER_S) * _RATE_HZ) : rise_from]
        steepest = np.abs(slopes[rise_from - 1 : round(end_s * _RATE_HZ) + 1]).max()
        to_and_fro = np.abs(np.diff(between)).sum() - abs(between[-1] - between[0])
        is_rippled.append(to_and_fro / len(between) * _RATE_HZ - from_noise > _MOST_RIPPLE * steepest)
    return 2 * sum(is_rippled) > len(is_rippled)


def _noise_density(samples: Samples, fs: float) -> float:
    """The level of white noise for each root of a hertz, from differences that leave little of any pulse."""
    differences = np.abs(np.diff(samples, 4))
    known = differences[np.isfinite(differences)]
    # The median size of a fourth difference of white noise is 5.6 standard deviations.
    return float(np.median(known)) / 5.6 / np.sqrt(fs / 2) if len(known) else 0.0
