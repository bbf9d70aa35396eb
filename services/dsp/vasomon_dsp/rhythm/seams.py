"""Finds a window's events with the help of the neighbouring windows.

A seam is the boundary between two neighbouring windows. Whichever of the two is analysed later looks for
events across it, and reports only what the other has not reported. So each stretch of an event is reported
once, in whatever order the windows are analysed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from vasomon.domain.features import ChannelFeatures, Track, WindowFeatures
from vasomon.domain.findings import ARREST_KINDS, Event, Fault
from vasomon.domain.signals import ChannelKind, Site
from vasomon_dsp.rhythm.course import with_course
from vasomon_dsp.rhythm.overruling import with_runs
from vasomon_dsp.rhythm.spans import find_spans, rate_of
from vasomon_dsp.rhythm.timeline import Span, Timeline, merged

# Windows this close together count as touching. Devices' clocks jitter, and a device without a clock is timed
# by when its recordings arrive.
MAX_SEAM_S = 1.0
# After a gap of up to this length, a lead that shows no beats is still compared with the beats that it showed
# before the gap.
MEMORY_S = 600.0
_LEAST_NEW_S = 0.25
_LEAST_AFTER_GAP_S = 2.0
# An arrest still counts as active at a seam if it was seen within this time, since artefact can hide its last
# seconds.
_STILL_ACTIVE_S = 10.0

_Key = tuple[ChannelKind, Site | None, int]


def with_events(
    window: WindowFeatures, before: WindowFeatures | None = None, after: WindowFeatures | None = None
) -> WindowFeatures:
    """The window with its events added. `before` and `after` have their events, and are on the same clock.

    An event's times may lie outside the window, if it began in a neighbour or is only now found there. If
    `before` does not touch this window, it still shows what the beats were like, but no event spans the gap.
    """
    before = before if before and window.start_s - before.end_s <= MEMORY_S else None
    after = after if after and abs(after.start_s - window.end_s) <= MAX_SEAM_S else None
    after_gap = before is not None and abs(window.start_s - before.end_s) > MAX_SEAM_S
    fibrillation_seen_s = _fibrillation_seen_s(before, window.start_s)
    if before and after_gap:
        before = replace(
            before, start_s=window.start_s - (before.end_s - before.start_s), end_s=window.start_s
        )
    window = _with_earlier_heartbeats(window, before) if before else window
    neighbourhood = [part for part in (before, window, after) if part]
    timelines = _timelines(neighbourhood, window.start_s, after_gap)
    known = [
        e.shifted(part.start_s - window.start_s) for part in (before, after) if part for e in part.events
    ]
    whole = (
        0.0 if after_gap else neighbourhood[0].start_s - window.start_s,
        neighbourhood[-1].end_s - window.start_s,
    )
    active = {event.kind for event in known if event.start_s <= 0 and event.end_s >= -_STILL_ACTIVE_S}
    lines = list(timelines.values())
    found = find_spans(lines, whole, active, fibrillation_seen_s, after_gap)
    events = [
        Event(kind, round(start_s, 3), round(end_s, 3), rate_of(kind, lines, (first_s, last_s)))
        for kind, spans in found.spans.items()
        for first_s, last_s in spans
        if last_s > (_LEAST_AFTER_GAP_S if after_gap else 0)
        for start_s, end_s in _unreported(
            (max(first_s, whole[0]), last_s),
            [e for e in known if e.kind == kind and (e.start_s >= 0 or not after_gap)],
        )
    ]
    events = sorted([*window.events, *events], key=lambda event: event.start_s)
    window = replace(window, events=events, channels=_channels_in_arrest(window, timelines, events))
    if window.followed and any(event.kind in ARREST_KINDS for event in events):
        window = replace(window, followed=None)
    return with_course(with_runs(window, found), lines)


def _fibrillation_seen_s(before: WindowFeatures | None, origin_s: float) -> float | None:
    if before is None or before.fibrillation_seen_s is None:
        return None
    return min(before.fibrillation_seen_s + before.start_s - origin_s, 0.0)


def _with_earlier_heartbeats(window: WindowFeatures, before: WindowFeatures) -> WindowFeatures:
    """Beats that follow real ones are not in doubt, however noisy they are."""
    if not any(channel.track.doubtful for channel in window.channels):
        return window
    real = {key for key, c in _keyed(before) if c.track.beat_activity and not c.track.doubtful}
    channels = [
        replace(c, track=replace(c.track, doubtful=False)) if key in real else c for key, c in _keyed(window)
    ]
    return replace(window, channels=channels)


def _keyed(window: WindowFeatures) -> Iterator[tuple[_Key, ChannelFeatures]]:
    seen: dict[tuple[ChannelKind, Site | None], int] = defaultdict(int)
    for channel in window.channels:
        seen[channel.kind, channel.site] += 1
        yield (channel.kind, channel.site, seen[channel.kind, channel.site]), channel


def _timelines(
    neighbourhood: Sequence[WindowFeatures], origin_s: float, after_gap: bool
) -> dict[_Key, Timeline]:
    """Beats from before a gap are no part of a fast or slow run after it, and do not show how that began."""
    tracks: dict[_Key, list[tuple[float, Track]]] = defaultdict(list)
    unusable: dict[_Key, list[Span]] = defaultdict(list)
    for part in neighbourhood:
        for key, channel in _keyed(part):
            tracks[key].append((part.start_s - origin_s, channel.track))
            if _is_unusable(channel) or (after_gap and part.start_s < origin_s):
                unusable[key].append((part.start_s - origin_s, part.end_s - origin_s))
    return {
        key: Timeline(parts, is_ecg=key[0] == ChannelKind.ECG, unusable_s=unusable.get(key, ()))
        for key, parts in tracks.items()
    }


def _is_unusable(channel: ChannelFeatures) -> bool:
    """An ECG that is merely absent for most of its window can still be believed for the rest."""
    if channel.kind == ChannelKind.ECG:
        return channel.fault in (Fault.MOTION, Fault.MAINS_HUM, Fault.CLIPPED)
    return channel.fault not in (None, Fault.TOO_SHORT)


def _unreported(span: Span, known: list[Event]) -> Iterator[Span]:
    start_s, end_s = span
    for known_start_s, known_end_s in [*merged([(e.start_s, e.end_s) for e in known]), (end_s, end_s)]:
        if min(known_start_s, end_s) - start_s >= _LEAST_NEW_S:
            yield start_s, min(known_start_s, end_s)
        start_s = max(start_s, known_end_s)


def _channels_in_arrest(
    window: WindowFeatures, timelines: dict[_Key, Timeline], events: list[Event]
) -> list[ChannelFeatures]:
    """The window's channels, adjusted if an arrest is still active at the window's end.

    A channel without beats keeps the size of the last beats seen, for the next window to use. A fault of
    motion is changed to one of no pulse.
    """
    duration_s = window.end_s - window.start_s
    if not any(
        event.kind in ARREST_KINDS and event.end_s >= duration_s - _STILL_ACTIVE_S for event in events
    ):
        return window.channels
    return [
        replace(
            c,
            track=replace(c.track, beat_activity=c.track.beat_activity or _size_to_keep(timelines[key])),
            fault=Fault.NO_PULSE if c.fault == Fault.MOTION else c.fault,
        )
        for key, c in _keyed(window)
    ]


def _size_to_keep(line: Timeline) -> float | None:
    """A lead that has come off keeps none, or the next window would take its silence for asystole."""
    return None if line.is_ecg and not line.attached[line.bins_s > 0].any() else line.beat_activity
