"""Weighs the pulses of a PPG or pressure channel."""

import numpy as np

from vasomon.signals import Channel, ChannelKind, IndexArray
from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Mask, Samples, as_samples, moving_average
from vasomon_dsp.medians import median
from vasomon_dsp.pulse.detector import find_pulses
from vasomon_dsp.quality.bins import BIN_S, bin_of, describe_bins
from vasomon_dsp.quality.likeness import likeness, outlines
from vasomon_dsp.quality.survey import Survey

# The shape is compared over about one cycle, but not over the level stretch between slow pulses.
_CYCLE_S = (0.24, 1.0)
_USUAL_LIKENESS = 0.9
# An early or ectopic pulse has a shape of its own, and is believed on the strength of its neighbours.
_COMPANY_LIKENESS = 0.88
_COMPANY_PULSES = 7
_LEAST_LIKENESS = 0.4
# Noise has the odd stretch of similar peaks; a pulse has many.
_LEAST_USUAL_SHARE = 0.3
_CRISP_LIKENESS = 0.955
_LASTING_SHARE = 0.85
_LEAST_WIDTH_SHARE = 0.1
_RISE_S = 0.12


def survey_pulses(channel: Channel) -> Survey:
    samples, fs = as_samples(channel.samples), channel.sample_rate_hz
    bins = describe_bins(samples, fs)
    pulses = find_pulses(samples, fs, upright=True if channel.kind == ChannelKind.PRESSURE else None)
    cycle = _cycle(pulses.peaks, fs)
    # A rounded top wanders from pulse to pulse; the upstroke does not.
    upstrokes = _steepest_before(
        pulses.waveform, pulses.peaks, int(0.4 * cycle), max(1, round(_RISE_S / 4 * fs))
    )
    sure, usual = _believed(outlines(pulses.waveform, upstrokes, 0.3 * cycle, 0.7 * cycle, True))
    activity = _rises(pulses.waveform, max(1, round(_RISE_S * fs)), fs * BIN_S, len(bins.lost))
    beat_activity = _beat_activity(activity, pulses.peaks[sure], fs) if np.count_nonzero(sure) else None
    _blank_dead_bins(activity, bins.lost, bins.flat, pulses.lost, float(fs))
    return Survey(
        channel, bins, pulses.peaks, sure, usual, activity, beat_activity, pulses=pulses, upstrokes=upstrokes
    )


def _cycle(peaks: IndexArray, fs: float) -> float:
    usual = median(np.subtract(peaks[1:], peaks[:-1], dtype=np.float64)) if len(peaks) > 1 else fs
    return min(max(usual, _CYCLE_S[0] * fs), _CYCLE_S[1] * fs)


def _believed(rows: Samples) -> tuple[Mask, Mask]:
    """Which pulses are sure, and which have the usual shape."""
    alike, _ = likeness(rows)
    usual = alike > _USUAL_LIKENESS
    if np.count_nonzero(usual) < max(2, _LEAST_USUAL_SHARE * len(rows)) or _is_a_spike(rows, usual):
        return np.zeros_like(usual), np.zeros_like(usual)
    in_company = moving_average(np.maximum(alike, 0.5), _COMPANY_PULSES) > _COMPANY_LIKENESS
    sure = usual | (in_company & (alike > _LEAST_LIKENESS))
    # Rhythmic movement passes for a pulse here and there, but is neither crisp nor lasting.
    if np.count_nonzero(sure) / len(sure) < _LASTING_SHARE and median(alike[usual]) < _CRISP_LIKENESS:
        return np.zeros_like(usual), np.zeros_like(usual)
    return sure, usual


@compiled
def _is_a_spike(slopes: Samples, usual: Mask) -> bool:
    """A pulse runs off slowly. A glitch is back down at once, and rests."""
    levels, level, low, high = np.empty(slopes.shape[1]), 0.0, np.inf, -np.inf
    for point in range(len(levels)):
        for pulse in range(len(usual)):
            level += slopes[pulse, point] if usual[pulse] else 0.0
        levels[point], low, high = level, min(low, level), max(high, level)
    raised = 0
    for point in range(len(levels)):
        raised += levels[point] - low > (high - low) / 2
    return raised / len(levels) < _LEAST_WIDTH_SHARE


def _beat_activity(activity: Samples, peaks: IndexArray, fs: float) -> float:
    """A rise may end in the bin before its peak."""
    tops = bin_of(peaks / fs, len(activity))
    return median(np.maximum(activity[tops], activity.take(tops - 1, mode="clip")))


@compiled
def _blank_dead_bins(activity: Samples, lost: Mask, flat: Mask, bridged: Mask, fs: float) -> None:
    """`bridged` has an entry for each sample, the others for each bin."""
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
    """The greatest rise over `span` samples that ends in each bin. Never zero, which stands for flat."""
    rises = np.empty(count)
    for b in range(count):
        most = 1e-30
        for i in range(max(int(b * per_bin), span), min(int((b + 1) * per_bin), len(waveform))):
            rise = waveform[np.uint64(i)] - waveform[np.uint64(i - span)]
            most = rise if rise > most else most
        rises[b] = most
    return rises
