"""Finds the pulses of a PPG or pressure channel, and the activity between them."""

import numpy as np

from vasomon.domain.signals import Channel, ChannelKind, IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.pulse.detector import find_pulses
from vasomon_dsp.pulse.rises import RISE_S
from vasomon_dsp.quality.bins import BIN_S, describe_bins
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.pulse_trust import trust_pulses


def detect_pulse_beats(channel: Channel) -> DetectedBeats:
    samples, fs = as_samples(channel.samples), float(channel.sample_rate_hz)
    bins = describe_bins(samples, fs)
    pulses = find_pulses(samples, fs, upright=True if channel.kind == ChannelKind.PRESSURE else None)
    waveform, upstrokes, _, _, sure, usual = trust_pulses(samples, pulses, fs)
    activity = _rises(waveform, max(1, round(RISE_S * fs)), fs * BIN_S, len(bins.lost))
    beat_activity = _beat_activity(activity, pulses.peaks, sure, fs) if np.count_nonzero(sure) else None
    _mark_flat_and_lost_bins(activity, bins.lost, bins.flat, pulses.lost, fs)
    return DetectedBeats(
        channel,
        bins,
        pulses.peaks,
        sure,
        usual,
        activity,
        beat_activity,
        pulses=pulses,
        upstrokes=upstrokes,
        noisy=waveform is not pulses.waveform,
    )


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
