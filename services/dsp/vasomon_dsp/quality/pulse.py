"""Weighs the pulses of a PPG or pressure channel."""

import numpy as np

from vasomon.signals import Channel, ChannelKind, IndexArray
from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples, as_samples, moving_average
from vasomon_dsp.medians import middle
from vasomon_dsp.pulse.detector import find_pulses
from vasomon_dsp.quality.bins import BIN_S, Mask, bin_of, describe_bins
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
    tops = bin_of(pulses.peaks[sure] / fs, len(activity))
    beat_activity = (
        middle(np.maximum(activity[tops], activity[np.maximum(tops - 1, 0)])) if len(tops) else None
    )
    bridged = pulses.lost[
        np.minimum((np.arange(len(activity)) + 0.5) * fs * BIN_S, len(samples) - 1).astype(int)
    ]
    activity[bridged | bins.lost] = np.nan
    activity[bins.flat & ~bins.lost] = 0
    return Survey(
        channel, bins, pulses.peaks, sure, usual, activity, beat_activity, pulses=pulses, upstrokes=upstrokes
    )


def _cycle(peaks: IndexArray, fs: float) -> float:
    usual = middle(np.diff(peaks).astype(np.float64)) if len(peaks) > 1 else fs
    return min(max(usual, _CYCLE_S[0] * fs), _CYCLE_S[1] * fs)


def _believed(rows: Samples) -> tuple[Mask, Mask]:
    """Which pulses are sure, and which have the usual shape."""
    none = np.zeros(len(rows), np.bool_)
    alike, _ = likeness(rows)
    usual = alike > _USUAL_LIKENESS
    if usual.sum() < max(2, _LEAST_USUAL_SHARE * len(rows)) or _is_a_spike(rows[usual].sum(axis=0)):
        return none, none
    in_company = moving_average(np.maximum(alike, 0.5), _COMPANY_PULSES) > _COMPANY_LIKENESS
    sure = usual | (in_company & (alike > _LEAST_LIKENESS))
    # Rhythmic movement passes for a pulse here and there, but is neither crisp nor lasting.
    if middle(alike[usual]) < _CRISP_LIKENESS and sure.mean() < _LASTING_SHARE:
        return none, none
    return sure, usual


def _is_a_spike(slopes: Samples) -> bool:
    """A pulse runs off slowly. A glitch is back down at once, and rests."""
    levels = np.cumsum(slopes)
    return bool((levels - levels.min() > np.ptp(levels) / 2).mean() < _LEAST_WIDTH_SHARE)


@compiled
def _steepest_before(waveform: Samples, peaks: IndexArray, reach: int, half: int) -> Samples:
    steepest = np.empty(len(peaks))
    for pulse in range(len(peaks)):
        best, at = -np.inf, peaks[pulse]
        for i in range(max(peaks[pulse] - reach, half + 1), min(peaks[pulse], len(waveform) - half - 1)):
            if waveform[i + half] - waveform[i - half] > best:
                best, at = waveform[i + half] - waveform[i - half], i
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
    rises = np.full(count, 1e-30)
    for b in range(count):
        for i in range(max(int(b * per_bin), span), min(int((b + 1) * per_bin), len(waveform))):
            rises[b] = max(rises[b], waveform[i] - waveform[i - span])
    return rises
