"""Chooses the sample that marks each beat, so that all beats of one shape are marked on the same peak.

Marking each beat's largest deflection would alternate between R and S where the two are about equal, and add
tens of milliseconds of false variability. So the first beat of a shape decides the peak and becomes a
template, and later beats are aligned with that template.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples

# How far from a beat its peak is searched for, and half a template's length, both in samples of 8 ms.
_SEARCH = 12
_HALF = 12

_TEMPLATES = 4
_SAME_SHAPE = 0.7  # the least correlation between a beat and its template
_MINOR_PEAK = 0.35  # a peak under this share of the largest deflection is ignored
_LEARNING_RATE = 0.15
_FIRST_PASS_BEATS = 8
# The earlier peak is chosen unless a later one of opposite sign is this many times as large. This marks R,
# which precedes S whichever way the lead points.
_LATER_PEAK_MARGIN = 1.6


def place_on_peaks(traces: Traces, beats: IndexArray, fs: float) -> IndexArray:
    """The index in the input signal of each beat, given the beats' indices at `RATE_HZ`."""
    templates, uses = np.zeros((_TEMPLATES, 2 * _HALF + 1)), np.zeros(_TEMPLATES)
    # A first pass over a few beats makes the usual shape the most used template from the start. It skips the
    # first beat, which may be cut off.
    _align(traces.wave, beats[1:_FIRST_PASS_BEATS], templates, uses)
    peaks = _align(traces.wave, beats, templates, uses)
    return _refine(traces.smooth, traces.wave, peaks, fs / RATE_HZ)


@compiled
def _align(wave: Samples, beats: IndexArray, templates: Samples, uses: Samples) -> IndexArray:
    """Put each beat on the peak that best fits the most used template it resembles; update the templates."""
    peaks = np.zeros(len(beats), dtype=np.int64)
    snippet, deflections = np.zeros(2 * _HALF + 1), np.zeros(2 * _SEARCH + 1)
    for n in range(len(beats)):
        _measure_deflections(wave, beats[n], deflections)
        peak, template = _best_fit(wave, beats[n], deflections, templates, uses, snippet)
        rate = _LEARNING_RATE
        if template < 0:
            peak, template, rate = beats[n] + _main_peak(deflections), 0, 1.0
            for s in range(_TEMPLATES):
                if uses[s] < uses[template]:
                    template = s
            uses[template] = 0.0
        _cut(wave, peak, snippet)
        for k in range(len(snippet)):
            templates[template, k] += rate * (snippet[k] - templates[template, k])
        _to_unit_length(templates[template])
        for s in range(_TEMPLATES):
            uses[s] *= 0.98
        uses[template] += 1
        peaks[n] = peak
    return peaks


@inner
def _best_fit(
    wave: Samples, centre: int, deflections: Samples, templates: Samples, uses: Samples, snippet: Samples
) -> tuple[int, int]:
    """The peak and the template that fit each other, or (-1, -1) if the beat resembles no template."""
    peak, template, best = -1, -1, _SAME_SHAPE
    largest = 0.0
    for deflection in deflections:
        largest = max(largest, abs(deflection))
    for i in range(centre - _SEARCH, centre + _SEARCH + 1):
        if abs(deflections[i - centre + _SEARCH]) <= _MINOR_PEAK * largest:
            continue
        _cut(wave, i, snippet)
        for s in range(_TEMPLATES):
            if uses[s] > 0 and (template < 0 or uses[s] >= uses[template]):
                fit = 0.0
                for k in range(len(snippet)):
                    fit += snippet[k] * templates[s, k]
                if fit > (best if s == template else _SAME_SHAPE):
                    peak, template, best = i, s, fit
    return peak, template


@inner
def _cut(wave: Samples, centre: int, snippet: Samples) -> None:
    """Fill `snippet` with the wave around `centre`, with its mean removed and scaled to unit length."""
    total = 0.0
    for k in range(len(snippet)):
        snippet[k] = wave[np.uint64(min(max(centre - _HALF + k, 0), len(wave) - 1))]
        total += snippet[k]
    mean = total / len(snippet)
    for k in range(len(snippet)):
        snippet[k] -= mean
    _to_unit_length(snippet)


@inner
def _to_unit_length(vector: Samples) -> None:
    power = 1e-60
    for k in range(len(vector)):
        power += vector[k] * vector[k]
    gain = 1 / math.sqrt(power)
    for k in range(len(vector)):
        vector[k] *= gain


@inner
def _measure_deflections(wave: Samples, centre: int, deflections: Samples) -> None:
    """Fill in each peak's height above the mean of the surrounding 400 ms, and zero between the peaks.

    The signal's ends count as peaks. Peaks far from `centre` are scaled down, because they may be T waves.
    """
    around, last = wave[max(centre - 2 * _HALF, 0) : centre + 2 * _HALF + 1], len(wave) - 1
    base = 0.0
    for i in range(len(around)):
        base += around[i]
    base /= len(around)
    for k in range(len(deflections)):
        deflections[k], i = 0.0, centre - _SEARCH + k
        if 0 <= i <= last:
            rise = wave[i] - base
            if min((wave[i] - wave[max(i - 1, 0)]) * rise, (wave[i] - wave[min(i + 1, last)]) * rise) >= 0:
                deflections[k] = rise * (1 - 0.7 * ((i - centre) / _SEARCH) ** 4)


@inner
def _main_peak(deflections: Samples) -> int:
    """The offset from the beat's centre of the peak on which a new template is centred."""
    offset, height = 0, 0.0
    for k in range(len(deflections)):
        if abs(deflections[k]) > abs(height) * (_LATER_PEAK_MARGIN if deflections[k] * height < 0 else 1.0):
            offset, height = k - _SEARCH, deflections[k]
    return offset


@compiled
def _refine(smooth: Samples, wave: Samples, peaks: IndexArray, step: float) -> IndexArray:
    """Move each peak to the extreme within 8 ms at the input's own rate."""
    refined = np.zeros(len(peaks), dtype=np.int64)
    reach = math.ceil(step)
    for n in range(len(peaks)):
        i = peaks[n]
        sign = 2 * wave[i] - wave[max(i - 1, 0)] - wave[min(i + 1, len(wave) - 1)]
        best = centre = min(int(i * step + 0.5), len(smooth) - 1)
        for j in range(max(centre - reach, 0), min(centre + reach + 1, len(smooth))):
            if sign * (smooth[j] - smooth[best]) > 0:
                best = j
        refined[n] = best
    return refined
