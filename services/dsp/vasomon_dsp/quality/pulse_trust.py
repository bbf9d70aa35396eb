"""Decides which pulses to trust, by how much their shapes resemble each other."""

from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples, moving_average
from vasomon_dsp.numerics.medians import median, quantile, spread
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.pulse.noise import sample_noise, smoothed
from vasomon_dsp.pulse.rises import RISE_S, filling_correlation, pulse_sizes, steepest_before
from vasomon_dsp.quality.likeness import likeness, outlines

# Shapes are compared over about one cycle, within these limits. The upper limit leaves out the flat stretch
# between slow pulses.
_CYCLE_S = (0.24, 1.0)
_BEFORE_SHARE = 0.3
_USUAL_LIKENESS = 0.9
# An early or ectopic pulse has its own shape, so it is trusted if its neighbours have the usual shape.
_NEIGHBOURS_LIKENESS = 0.88
_NEIGHBOURHOOD_PULSES = 7
_LEAST_LIKENESS = 0.4
# Noise has an occasional stretch of similar peaks, but in a real pulse a large share of the peaks are
# similar.
_LEAST_USUAL_SHARE = 0.3
_HIGH_LIKENESS = 0.955
_LASTING_SHARE = 0.85
_LEAST_WIDTH_SHARE = 0.1

# With a smaller share of usual pulses, sample noise or an uneven rhythm may be hiding their likeness.
_AMPLE_USUAL_SHARE = 0.9
_FEWEST_PULSES = 3
# Sample noise is given as a share of the pulses' size. Under the first limit it cannot spoil their likeness.
_SLIGHT_NOISE = 0.026
_HEAVY_NOISE = 0.15
_LARGEST_EXCESS = 2.0
# Smoothing makes movement look alike too, so smoothed pulses must be very alike and plain, and many.
_SMOOTHED_MISMATCH = 0.03
_SMOOTHED_SIZE_SPREAD = 0.3
_SMOOTHED_STEEPNESS = 1.35
_SPARSEST_S = 2.5
# A rhythm is uneven if this share of its intervals is shorter than `_EARLY_RATIO` times the median.
_EARLY_SHARE = 0.2
_EARLY_RATIO = 0.85
# Any two rises look alike over a short time, so few pulses may then fall short of this likeness.
_SHORTENED_LIKENESS = 0.95
_SHORTENED_MISFITS = 0.25
_SHORTENED_SHARE = 0.8
_SHORTENED_FILLING = 0.3


class Trust(NamedTuple):
    """`sure` marks the pulses to trust, and `usual` those that have the usual shape.

    For each pulse in `waveform`, `upstrokes` has its steepest point, `outlines` its slopes, and `alike` their
    correlation with the usual shape.
    """

    waveform: Samples
    upstrokes: Samples
    outlines: Samples
    alike: Samples
    sure: Mask
    usual: Mask


def trust_pulses(samples: Samples, pulses: Pulses, fs: float) -> Trust:
    """Pulses that are not alike at first are compared again, without what may have hidden their likeness."""
    cycle, early_cycle = _cycles(pulses.peaks, fs)
    trust = _compare(pulses.waveform, pulses.peaks, cycle, cycle, fs)
    if _is_settled(trust):
        return trust
    again = _compare_smoothed(trust, samples, pulses, cycle, fs)
    if again is None and early_cycle < _EARLY_RATIO * cycle:
        again = _compare_shortened(pulses, cycle, early_cycle, fs)
    least_usual = max(_FEWEST_PULSES, int(np.count_nonzero(trust.usual)) + 1)
    return again if again is not None and np.count_nonzero(again.usual) >= least_usual else trust


def _is_settled(trust: Trust) -> bool:
    count = len(trust.usual)
    return count < _FEWEST_PULSES or bool(np.count_nonzero(trust.usual) >= _AMPLE_USUAL_SHARE * count)


def _compare_smoothed(
    first: Trust, samples: Samples, pulses: Pulses, cycle: float, fs: float
) -> Trust | None:
    """None unless there is sample noise, and it alone makes the pulses differ."""
    noise, size = sample_noise(samples, fs), median(pulse_sizes(first.waveform, first.upstrokes, fs))
    if not noise > _SLIGHT_NOISE * size > 0 or len(pulses.peaks) * _SPARSEST_S * fs < len(samples):
        return None
    # Smoothing leaves some of a heavy noise, and the pulses then differ in proportion to its power.
    excess = min(max((noise / size / _HEAVY_NOISE) ** 2, 1.0), _LARGEST_EXCESS)
    waveform = smoothed(pulses.waveform, fs, fs / cycle, heavily=excess > 1)
    trust = _compare(waveform, pulses.peaks, cycle, cycle, fs)
    uncut = (trust.upstrokes > _BEFORE_SHARE * cycle) & (trust.upstrokes < len(waveform) - cycle / 2)
    is_alike = 1 - median(trust.alike[uncut]) < _SMOOTHED_MISMATCH * excess
    return trust if is_alike and _are_plain_pulses(trust, uncut, fs) else None


def _are_plain_pulses(trust: Trust, use: Mask, fs: float) -> bool:
    """Whether the marked pulses are even in size, and rise more steeply than they fall."""
    sizes, slopes = pulse_sizes(trust.waveform, trust.upstrokes[use], fs), trust.outlines[use].sum(axis=0)
    size = median(sizes)
    is_even = spread(sizes, size) < _SMOOTHED_SIZE_SPREAD * size
    return is_even and bool(slopes.max() > -_SMOOTHED_STEEPNESS * slopes.min())


def _compare_shortened(pulses: Pulses, cycle: float, early_cycle: float, fs: float) -> Trust | None:
    """An early pulse intrudes on the outline of the one before it, unless the outlines are shortened.

    None unless nearly all the pulses then match, and their sizes follow the intervals as a heart's do.
    """
    trust = _compare(pulses.waveform, pulses.peaks, cycle, _SHORTENED_SHARE * early_cycle, fs)
    if np.count_nonzero(trust.alike < _SHORTENED_LIKENESS) > _SHORTENED_MISFITS * len(trust.alike):
        return None
    filling = filling_correlation(trust.waveform, trust.upstrokes, trust.sure[1:] & trust.sure[:-1], fs)
    return trust if filling > _SHORTENED_FILLING else None


def _compare(waveform: Samples, peaks: IndexArray, cycle: float, span: float, fs: float) -> Trust:
    """Compare the pulses' slopes over `span` samples."""
    return Trust(waveform, *_compare_outlines(waveform, peaks, cycle, span, fs))


@compiled
def _compare_outlines(
    waveform: Samples, peaks: IndexArray, cycle: float, span: float, fs: float
) -> tuple[Samples, Samples, Samples, Mask, Mask]:
    # Pulses are aligned on their upstrokes, because the position of a rounded top varies from pulse to pulse.
    upstrokes = steepest_before(waveform, peaks, int(0.4 * cycle), max(1, round(RISE_S / 4 * fs)))
    rows = outlines(waveform, upstrokes, _BEFORE_SHARE * span, (1 - _BEFORE_SHARE) * span, True)
    alike, floored = likeness(rows)[0], np.empty(len(peaks))
    for i in range(len(peaks)):
        floored[i] = 0.5 if alike[i] < 0.5 else alike[i]
    sure, usual = _sure_and_usual(rows, alike, moving_average(floored, _NEIGHBOURHOOD_PULSES))
    return upstrokes, rows, alike, sure, usual


@compiled
def _cycles(peaks: IndexArray, fs: float) -> tuple[float, float]:
    """The usual interval between the pulses, and the interval before an early one, in samples."""
    if len(peaks) < 2:
        return _CYCLE_S[1] * fs, _CYCLE_S[1] * fs
    intervals = np.empty(len(peaks) - 1)
    for i in range(len(intervals)):
        intervals[i] = min(max(peaks[i + 1] - peaks[i], _CYCLE_S[0] * fs), _CYCLE_S[1] * fs)
    return median(intervals), quantile(intervals, _EARLY_SHARE)


@inner
def _sure_and_usual(rows: Samples, alike: Samples, nearby_likeness: Samples) -> tuple[Mask, Mask]:
    sure, usual = np.empty(len(rows), np.bool_), np.empty(len(rows), np.bool_)
    usual_alike, sure_count, usual_count = np.empty(len(rows)), 0, 0
    for i in range(len(rows)):
        usual[i] = alike[i] > _USUAL_LIKENESS
        sure[i] = usual[i] or (nearby_likeness[i] > _NEIGHBOURS_LIKENESS and alike[i] > _LEAST_LIKENESS)
        usual_alike[i] = alike[i] if usual[i] else np.nan
        sure_count, usual_count = sure_count + sure[i], usual_count + usual[i]
    if (
        usual_count < max(2.0, _LEAST_USUAL_SHARE * len(rows))
        or _is_a_spike(rows, usual)
        # Rhythmic movement looks like a pulse in places, but its peaks are less alike and it does not last.
        or (sure_count / len(rows) < _LASTING_SHARE and median(usual_alike) < _HIGH_LIKENESS)
    ):
        return np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
    return sure, usual


@inner
def _is_a_spike(slopes: Samples, usual: Mask) -> bool:
    """Whether the usual shape is a spike. A pulse falls slowly, but a glitch drops back at once and stays."""
    levels, level, low, high = np.empty(slopes.shape[1]), 0.0, np.inf, -np.inf
    for point in range(len(levels)):
        for pulse in range(len(usual)):
            level += slopes[pulse, point] if usual[pulse] else 0.0
        levels[point], low, high = level, min(low, level), max(high, level)
    raised = 0
    for point in range(len(levels)):
        raised += levels[point] - low > (high - low) / 2
    return raised / len(levels) < _LEAST_WIDTH_SHARE
