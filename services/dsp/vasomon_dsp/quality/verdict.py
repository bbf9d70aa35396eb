"""Gives a channel's quality, and either its rate or the fault that explains why it has none."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.findings import Fault
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, bridge_gaps
from vasomon_dsp.numerics.medians import quantile
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.rhythm.timeline import Timeline

MIN_DURATION_S = 3.0
RATE_RANGE_BPM = (15.0, 300.0)
_MIN_INTERVALS = 2
# A rate from a smaller share of the window would not represent the window.
_MIN_QUALITY = 0.5
# This much clear signal is enough even if it is under half the window, provided that the rest is lost or
# flat.
_AMPLE_CLEAR_S = 10.0
_FAULT_SHARE = 0.4
_MAINS_HZ = (50.0, 60.0)
_MAINS_DRIFT_HZ = 0.5
_MAINS_SHARE = 0.5


class Verdict(NamedTuple):
    """`clear` marks the intervals between beats that can be trusted."""

    clear: Mask
    quality: float
    fault: Fault | None
    rate_bpm: float | None


def judge_channel(detected: DetectedBeats, timeline: Timeline) -> Verdict:
    channel, clear = detected.channel, timeline.beating
    duration_s = len(channel.samples) / channel.sample_rate_hz
    intervals_s = timeline.intervals_s[clear]
    if len(intervals_s) < _MIN_INTERVALS:
        return Verdict(clear, 0.0, _fault(detected, timeline), None)
    clear_s = math.fsum(intervals_s.tolist())
    mean_s = clear_s / len(intervals_s)
    # The time before the first beat and the time after the last add up to one interval on average.
    quality, rate_bpm = min(1.0, (clear_s + mean_s) / duration_s), 60 / mean_s
    enough = quality >= _MIN_QUALITY or (
        clear_s >= _AMPLE_CLEAR_S and quality >= 0.8 * _recorded_share(detected)
    )
    if not (enough and RATE_RANGE_BPM[0] <= rate_bpm <= RATE_RANGE_BPM[1]):
        return Verdict(clear, quality, _fault(detected, timeline), None)
    if _is_aliased_mains(channel, rate_bpm, intervals_s):
        return Verdict(np.zeros_like(clear), 0.0, Fault.MAINS_HUM, None)
    return Verdict(clear, quality, None, rate_bpm)


def _recorded_share(detected: DetectedBeats) -> float:
    return 1 - float((detected.bins.lost | detected.bins.flat).mean())


def _fault(detected: DetectedBeats, timeline: Timeline) -> Fault:
    channel, bins = detected.channel, detected.bins
    duration_s = len(channel.samples) / channel.sample_rate_hz
    if duration_s < MIN_DURATION_S:
        return Fault.TOO_SHORT
    if sum(end_s - start_s for start_s, end_s in timeline.fibrillation_s) > _FAULT_SHARE / 2 * duration_s:
        return Fault.FIBRILLATION
    masks = {Fault.LOST_SAMPLES: bins.lost, Fault.FLAT: bins.flat, Fault.CLIPPED: bins.clipped}
    shares = {fault: np.count_nonzero(mask) / len(mask) for fault, mask in masks.items()}
    if sum(shares.values()) > _FAULT_SHARE:
        return max(shares, key=lambda fault: shares[fault])
    if _mains_share(channel) > _MAINS_SHARE:
        return Fault.MAINS_HUM
    if detected.beat_activity is None:
        return Fault.MOTION if _comes_in_bursts(detected) else Fault.NO_PULSE
    if detected.sure.all() and duration_s < 2 * MIN_DURATION_S:
        return Fault.TOO_SHORT
    return Fault.NO_PULSE if timeline.calm.mean() > 0.8 else Fault.MOTION


def _comes_in_bursts(detected: DetectedBeats) -> bool:
    """Whether the activity comes in bursts, as movement does. A sensor with no signal has steady noise."""
    live = detected.activity[detected.activity > 0]
    return len(live) > 0 and quantile(live, 0.9) > 2.5 * quantile(live, 0.25)


def _alias_hz(frequency_hz: float, fs: float) -> float:
    return abs(frequency_hz - fs * round(frequency_hz / fs))


def _mains_share(channel: Channel) -> float:
    """The share of the power above 1 Hz that lies at a mains frequency, or at its alias."""
    samples, fs = bridge_gaps(as_samples(channel.samples)), channel.sample_rate_hz
    samples -= samples[0]
    spectrum, duration_s = np.fft.rfft(samples / (np.abs(samples).max() or 1)), len(samples) / fs

    def power(low_hz: float, high_hz: float) -> float:
        band = spectrum[int(max(low_hz, 1.0) * duration_s) + 1 : math.ceil(high_hz * duration_s)]
        return float(np.vdot(band, band).real)

    aliases_hz = (_alias_hz(mains_hz, fs) for mains_hz in _MAINS_HZ)
    return max(power(hz - _MAINS_DRIFT_HZ, hz + _MAINS_DRIFT_HZ) for hz in aliases_hz) / (power(0, fs) or 1)


def _is_aliased_mains(channel: Channel, rate_bpm: float, intervals_s: Samples) -> bool:
    """Whether the pulse is really aliased mains flicker.

    For example, light that flickers at 60 Hz and is sampled at 64 Hz gives a perfectly regular pulse of 240 a
    minute.
    """
    fs = channel.sample_rate_hz
    if channel.kind == ChannelKind.ECG or fs > 2 * max(_MAINS_HZ):
        return False
    matches = any(abs(_alias_hz(mains_hz, fs) - rate_bpm / 60) < 0.05 for mains_hz in _MAINS_HZ)
    return matches and float(intervals_s.std()) < 1 / fs and _mains_share(channel) > 0.9
