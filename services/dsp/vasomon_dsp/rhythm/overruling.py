"""Withdraws what single channels said of a window, where the ventricular runs found in all of them differ."""

from collections.abc import Sequence

from msgspec.structs import replace

from vasomon.domain.features import ChannelFeatures, WindowFeatures
from vasomon.domain.findings import EventKind, Fault
from vasomon.domain.signals import ChannelKind
from vasomon_dsp.rhythm.spans import Found
from vasomon_dsp.rhythm.timeline import Span

# Runs that fill this share of a window decide what the window is.
_DECIDING_SHARE = 0.5
_SEAM_S = 0.5
_ATRIAL_KINDS = (EventKind.ATRIAL_FIBRILLATION, EventKind.IRREGULAR_RHYTHM)


def with_runs(window: WindowFeatures, found: Found) -> WindowFeatures:
    duration_s = window.end_s - window.start_s
    fibrillation = found.spans[EventKind.VENTRICULAR_FLUTTER_FIBRILLATION]
    fibrillating = _share(fibrillation, duration_s)
    if fibrillating + _share(found.spans[EventKind.VENTRICULAR_TACHYCARDIA], duration_s) > _DECIDING_SHARE:
        window = _without_atrial_rhythm(window)
    if fibrillating > _DECIDING_SHARE:
        window = _without_rate(window)
    elif not fibrillating and any(channel.fault == Fault.FIBRILLATION for channel in window.channels):
        window = replace(window, channels=[_only_disturbed(channel) for channel in window.channels])
    if any(start_s < duration_s <= end_s + _SEAM_S for start_s, end_s in fibrillation):
        seen_s = max(end_s for start_s, end_s in found.seen_fibrillation if start_s < duration_s)
        window = replace(window, fibrillation_seen_s=round(min(seen_s, duration_s), 3))
    return window


def _share(spans: Sequence[Span], duration_s: float) -> float:
    return sum(max(min(end_s, duration_s) - max(start_s, 0), 0) for start_s, end_s in spans) / duration_s


def _without_atrial_rhythm(window: WindowFeatures) -> WindowFeatures:
    """The beats of a ventricular run say nothing about the atria or the sinus node."""
    events = [event for event in window.events if event.kind not in _ATRIAL_KINDS]
    return replace(
        window, events=events, atrial_fibrillation=None, regularity_unknown=True, sdnn_ms=None, rmssd_ms=None
    )


def _without_rate(window: WindowFeatures) -> WindowFeatures:
    """What a channel counts in fibrillation, such as pacing spikes or compressions, is no heartbeat."""
    channels = [_fibrillating(channel) for channel in window.channels]
    return replace(
        window,
        channels=channels,
        rate_channel=None,
        followed=None,
        respiratory_rate_per_min=None,
        labelled_beats=None,
        ventricular_beats=None,
    )


def _fibrillating(channel: ChannelFeatures) -> ChannelFeatures:
    if channel.kind == ChannelKind.ECG and channel.fault in (None, Fault.MOTION, Fault.NO_PULSE):
        return replace(channel, fault=Fault.FIBRILLATION, rate_bpm=None)
    return channel


def _only_disturbed(channel: ChannelFeatures) -> ChannelFeatures:
    """The other channels have shown that what looks like fibrillation in this one is not."""
    return replace(channel, fault=Fault.MOTION) if channel.fault == Fault.FIBRILLATION else channel
