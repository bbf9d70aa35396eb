"""Finds the pulses of a PPG or pressure channel, and decides which to trust."""

import numpy as np

from vasomon.domain.signals import Channel, ChannelKind, IndexArray
from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, moving_average
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.pulse.detector import find_pulses
from vasomon_dsp.quality.bins import BIN_S, describe_bins
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.likeness import likeness, outlines

# Shapes are compared over about one cycle, within these limits. The upper limit leaves out the flat stretch
# between slow pulses.
_CYCLE_S = (0.24, 1.0)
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
_RISE_S = 0.12


def detect_pulse_beats(channel: Channel) -> DetectedBeats:
    samples, fs = as_samples(channel.samples), channel.sample_rate_hz
    bins = describe_bins(samples, fs)
    pulses = find_pulses(samples, fs, upright=True if channel.kind == ChannelKind.PRESSURE else None)
    cycle = _cycle(pulses.peaks, float(fs))
    # Pulses are aligned on their upstrokes, because the position of a rounded top varies from pulse to pulse.
    upstrokes = _steepest_before(
        pulses.waveform, pulses.peaks, int(0.4 * cycle), max(1, round(_RISE_S / 4 * fs))
    )
    sure, usual = _trusted(outlines(pulses.waveform, upstrokes, 0.3 * cycle, 0.7 * cycle, True))
    activity = _rises(pulses.waveform, max(1, round(_RISE_S * fs)), fs * BIN_S, len(bins.lost))
    beat_activity = (
        _beat_activity(activity, pulses.peaks, sure, float(fs)) if np.count_nonzero(sure) else None
    )
    _mark_flat_and_lost_bins(activity, bins.lost, bins.flat, pulses.lost, float(fs))
    return DetectedBeats(
        channel, bins, pulses.peaks, sure, usual, activity, beat_activity, pulses=pulses, upstrokes=upstrokes
    )


@compiled
def _cycle(peaks: IndexArray, fs: float) -> float:
    intervals = np.empty(max(len(peaks) - 1, 0))
    for i in range(len(intervals)):
        intervals[i] = peaks[i + 1] - peaks[i]
    usual = median(intervals) if len(intervals) else fs
    return min(max(usual, _CYCLE_S[0] * fs), _CYCLE_S[1] * fs)


def _trusted(rows: Samples) -> tuple[Mask, Mask]:
    """Which pulses to trust, and which have the usual shape."""
    alike, _ = likeness(rows)
    return _sure_and_usual(rows, alike, moving_average(np.maximum(alike, 0.5), _NEIGHBOURHOOD_PULSES))


@compiled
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


@compiled
def _beat_activity(activity: Samples, peaks: IndexArray, sure: Mask, fs: float) -> float:
    """The median activity of the trusted pulses.

    A rise may end in the bin before its peak, so the larger activity of those two bins counts.
    """
    rises = np.empty(len(peaks))
    for i in range(len(peaks)):
        top = min(int(peaks[i] / fs / BIN_S), len(activity) - 1)
        rises[i] = max(activity[top], activity[max(top - 1, 0)]) if sure[i] else np.nan
    return median(rises)


@compiled
def _mark_flat_and_lost_bins(activity: Samples, lost: Mask, flat: Mask, bridged: Mask, fs: float) -> None:
    """Set the activity to 0 in flat bins and to NaN in lost ones.

    `bridged` has an entry for each sample, and the other arrays have one for each bin.
    """
    for b in range(len(activity)):
        if flat[b] and not lost[b]:
            activity[b] = 0.0
        elif lost[b] or bridged[min(int((b + 0.5) * fs * BIN_S), len(bridged) - 1)]:
            activity[b] = np.nan


@compiled
def _steepest_before(waveform: Samples, peaks: IndexArray, reach: int, half: int) -> Samples:
    steepest = np.empty(len(peaks))
    for pulse in range(len(peaks)):
        best, at = -np.inf, peaks[pulse]
        for i in range(max(peaks[pulse] - reach, half + 1), min(peaks[pulse], len(waveform) - half - 1)):
            rise = waveform[np.uint64(i + half)] - waveform[np.uint64(i - half)]
            if rise > best:
                best, at = rise, i
        steepest[pulse] = at
        if best > -np.inf:
            left = waveform[at - 1 + half] - waveform[at - 1 - half]
            right = waveform[at + 1 + half] - waveform[at + 1 - half]
            if max(left, right) < best:
                steepest[pulse] += (right - left) / (2 * (2 * best - left - right))
    return steepest


@compiled
def _rises(waveform: Samples, span: int, per_bin: float, count: int) -> Samples:
    """The greatest rise over `span` samples that ends in each bin.

    It is never 0, because 0 means a flat bin.
    """
    rises = np.empty(count)
    for b in range(count):
        most = 1e-30
        for i in range(max(int(b * per_bin), span), min(int((b + 1) * per_bin), len(waveform))):
            rise = waveform[np.uint64(i)] - waveform[np.uint64(i - span)]
            most = rise if rise > most else most
        rises[b] = most
    return rises
