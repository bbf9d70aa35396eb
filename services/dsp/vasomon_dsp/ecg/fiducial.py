"""Which sample stands for a beat: the same peak of the QRS in all beats of one shape.

Taking each beat's largest deflection would hop between R and S where they are about equal, and add tens
of milliseconds of false variability. So the first beat of a shape settles it, and later ones are aligned.
"""

import math

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.ecg.traces import RATE_HZ, Traces
from vasomon_dsp.numerics.filters import Samples

# In samples of 8 ms.
_SEARCH = 12
_HALF = 12

_SHAPES = 4
_SAME_SHAPE = 0.7  # correlation
_MINOR_PEAK = 0.35  # of the largest swing
_LEARNING_RATE = 0.15
_REHEARSED_BEATS = 8
# An earlier peak wins unless a later one is this much larger: R precedes S, whichever way the lead points.
_LATER_PEAK_MARGIN = 1.6


def place_on_peaks(traces: Traces, beats: IndexArray, fs: float) -> IndexArray:
    """Indices into the input for beats given at `RATE_HZ`."""
    shapes, uses = np.zeros((_SHAPES, 2 * _HALF + 1)), np.zeros(_SHAPES)
    # A rehearsal lets the usual shape lead from the start. It skips the first beat, which may be cut off.
    _align(traces.wave, beats[1:_REHEARSED_BEATS], shapes, uses)
    peaks = _align(traces.wave, beats, shapes, uses)
    return _refine(traces.smooth, traces.wave, peaks, fs / RATE_HZ)


@compiled
def _align(wave: Samples, beats: IndexArray, shapes: Samples, uses: Samples) -> IndexArray:
    """Put each beat on the peak that fits the most used shape it resembles, and update the shapes."""
    peaks = np.zeros(len(beats), dtype=np.int64)
    snippet, swings = np.zeros(2 * _HALF + 1), np.zeros(2 * _SEARCH + 1)
    for n in range(len(beats)):
        _measure_swings(wave, beats[n], swings)
        peak, shape = _best_fit(wave, beats[n], swings, shapes, uses, snippet)
        rate = _LEARNING_RATE
        if shape < 0:
            peak, shape, rate = beats[n] + _main_peak(swings), 0, 1.0
            for s in range(_SHAPES):
                if uses[s] < uses[shape]:
                    shape = s
            uses[shape] = 0.0
        _cut(wave, peak, snippet)
        for k in range(len(snippet)):
            shapes[shape, k] += rate * (snippet[k] - shapes[shape, k])
        _to_unit_length(shapes[shape])
        for s in range(_SHAPES):
            uses[s] *= 0.98
        uses[shape] += 1
        peaks[n] = peak
    return peaks


@inner
def _best_fit(
    wave: Samples, centre: int, swings: Samples, shapes: Samples, uses: Samples, snippet: Samples
) -> tuple[int, int]:
    """The peak and the shape that go together, or -1 twice."""
    peak, shape, best = -1, -1, _SAME_SHAPE
    largest = 0.0
    for swing in swings:
        largest = max(largest, abs(swing))
    for i in range(centre - _SEARCH, centre + _SEARCH + 1):
        if abs(swings[i - centre + _SEARCH]) <= _MINOR_PEAK * largest:
            continue
        _cut(wave, i, snippet)
        for s in range(_SHAPES):
            if uses[s] > 0 and (shape < 0 or uses[s] >= uses[shape]):
                fit = 0.0
                for k in range(len(snippet)):
                    fit += snippet[k] * shapes[s, k]
                if fit > (best if s == shape else _SAME_SHAPE):
                    peak, shape, best = i, s, fit
    return peak, shape


@inner
def _cut(wave: Samples, centre: int, snippet: Samples) -> None:
    """Fill `snippet` with the wave around `centre`, less its mean, at unit length."""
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
def _measure_swings(wave: Samples, centre: int, swings: Samples) -> None:
    """Fill in each peak's height over the mean of the surrounding 400 ms, and zero between peaks.

    The signal's ends count as peaks. Distant peaks count for less, as they may be T waves.
    """
    around, last = wave[max(centre - 2 * _HALF, 0) : centre + 2 * _HALF + 1], len(wave) - 1
    base = 0.0
    for i in range(len(around)):
        base += around[i]
    base /= len(around)
    for k in range(len(swings)):
        swings[k], i = 0.0, centre - _SEARCH + k
        if 0 <= i <= last:
            rise = wave[i] - base
            if min((wave[i] - wave[max(i - 1, 0)]) * rise, (wave[i] - wave[min(i + 1, last)]) * rise) >= 0:
                swings[k] = rise * (1 - 0.7 * ((i - centre) / _SEARCH) ** 4)


@inner
def _main_peak(swings: Samples) -> int:
    """The offset of the peak on which a new shape is anchored."""
    offset, height = 0, 0.0
    for k in range(len(swings)):
        if abs(swings[k]) > abs(height) * (_LATER_PEAK_MARGIN if swings[k] * height < 0 else 1.0):
            offset, height = k - _SEARCH, swings[k]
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
