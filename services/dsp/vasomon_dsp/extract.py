"""From one window's channels to its features. Pure: the worker and `vasomon analyze` both call it."""

import numpy as np

from vasomon.features import ChannelFeatures, WindowFeatures
from vasomon.findings import Event, EventKind
from vasomon.signals import Channel, ChannelKind, FloatArray, IndexArray, Window
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse import detect_pulse_peaks

MIN_BEAT_LIKENESS = 0.7


def extract_features(window: Window) -> WindowFeatures:
    channels = [_channel_features(channel) for channel in window.channels]
    usable = sorted((c for c in channels if c.problem is None), key=lambda c: c.kind != ChannelKind.ECG)
    events = _rate_events(np.array(usable[0].beat_times_s)) if usable else []
    return WindowFeatures(window.start_s, window.end_s, channels, events)


def warm_up() -> None:
    """Compile or load the compiled code, so that the first recording does not wait for it."""
    wave = np.sin(np.arange(2500) / 66) ** 40
    extract_features(Window(0, 10, tuple(Channel(kind, 250.0, wave) for kind in ChannelKind)))


def _channel_features(channel: Channel) -> ChannelFeatures:
    detect = detect_r_peaks if channel.kind == ChannelKind.ECG else detect_pulse_peaks
    peaks = detect(channel.samples, channel.sample_rate_hz)
    times_s = channel.offset_s + peaks / channel.sample_rate_hz
    lost_before = np.cumsum(np.isnan(channel.samples))[peaks]
    intervals_s = np.diff(times_s)[np.diff(lost_before) == 0]
    if len(intervals_s) < 2 or _likeness(channel, peaks) < MIN_BEAT_LIKENESS:
        return ChannelFeatures(channel.kind, channel.site, [], problem="no clear beats; check the sensor")
    return ChannelFeatures(channel.kind, channel.site, times_s.tolist(), 60 / float(intervals_s.mean()))


def _likeness(channel: Channel, peaks: IndexArray) -> float:
    """How well the typical beat correlates with its closest neighbour in shape."""
    reach = round(0.15 * channel.sample_rate_hz)
    beats = channel.samples[np.clip(peaks[:, None] + np.arange(-reach, reach), 0, len(channel.samples) - 1)]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.corrcoef(beats)) - np.eye(len(peaks))
    return float(np.median(correlations.max(axis=1)))


def _rate_events(times_s: FloatArray) -> list[Event]:
    events = []
    for kind, beats, limit_bpm, sign in (
        (EventKind.TACHYCARDIA, 17, 140, 1),
        (EventKind.BRADYCARDIA, 5, 40, -1),
    ):
        rates_bpm = 60 * (beats - 1) / (times_s[beats - 1 :] - times_s[: 1 - beats])
        if len(runs := np.flatnonzero(sign * (rates_bpm - limit_bpm) > 0)):
            events.append(Event(kind, float(times_s[runs[0]]), float(times_s[runs[-1] + beats - 1])))
    return events
