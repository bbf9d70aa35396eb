"""Detects the cardiac arrests in which the beats stop: asystole and loss of the pulse."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from vasomon_dsp.numerics.filters import Mask
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.bins import BIN_S, long_runs
from vasomon_dsp.rhythm.timeline import PAUSE_S, Span, Timeline, gaps

PULSE_LOST_S = 5.0
# A lead must be calm for only this much of a pause, because the last beat's waves take up the rest.
_CALM_S = 2.5
# A pulse reaches its sensor up to this long after its beat, counting a monitor's own delay.
PULSE_LAG_S = 1.5
_QUIET_SHARE = 0.2
_SEEN_WITHIN_S = 10.0
_STRAY_PULSES = 2
_LOST_PACKET_S = 0.5


def asystole(
    leads: Sequence[Timeline], pulses: Sequence[Timeline], runs: Sequence[Span], whole: Span, is_active: bool
) -> list[Span]:
    """The spans with no beat on any lead, none of the ventricular `runs`, and no continuing pulse.

    At least one lead that had beats must be attached and calm. A span must follow a beat, unless `is_active`
    is true: it may then begin at the start of `whole`.
    """
    spans = [*runs, *(span for lead in leads for span in lead.fibrillation_s)]
    active_s = [time_s for span in spans for time_s in np.arange(*span, BIN_S).tolist()]
    return [
        span
        for gap in gaps(sorted(_all_beats(leads) + active_s), whole, PAUSE_S)
        if is_active or gap[0] > whole[0]
        for span in _without_pulses(gap, pulses)
        if any(
            _holds_for(_CALM_S, lead, lead.calm, span) and (is_active or _is_quiet(lead, span))
            for lead in leads
        )
    ]


def _is_quiet(lead: Timeline, span: Span) -> bool:
    """Whether the calm bins lie far under a beat. Smaller artefacts after large ones are only just calm."""
    inside = lead.bins_in(*span)
    return median(lead.activity[inside][lead.calm[inside]]) < _QUIET_SHARE


def pulse_lost(
    leads: Sequence[Timeline], pulses: Sequence[Timeline], whole: Span, is_active: bool
) -> list[Span]:
    """The spans in which every pulse has stopped and an attached ECG shows no organised beats.

    That is a cardiac arrest, whatever the rhythm. `is_active` says that such an event had already begun.
    """
    pulsing = [pulse for pulse in pulses if pulse.beat_activity]
    if not (pulsing and leads):
        return []
    pulse_times_s, found = _all_beats(pulsing), []
    if not gaps(pulse_times_s, whole, PULSE_LOST_S):
        return []
    organised_s = sorted(time_s for lead in leads for time_s in lead.organised_s)
    for gap in gaps(organised_s, whole, PULSE_LOST_S):
        for span in gaps(pulse_times_s, gap, PULSE_LOST_S):
            # Both pulses and beats must have been present just before. If only one was, the sensors are being
            # taken off.
            both_were_present = all(
                _seen_before(span[0], times_s) for times_s in (pulse_times_s, organised_s)
            )
            attached = (
                _holds_for(PULSE_LOST_S - 1, lead, lead.attached, span)
                for lead in leads
                if lead.beat_activity
            )
            if (is_active or both_were_present) and _is_still(pulsing, span) and any(attached):
                found.append(span)
    return found


def _seen_before(moment_s: float, times_s: list[float]) -> bool:
    return any(moment_s - _SEEN_WITHIN_S <= time_s <= moment_s for time_s in times_s)


def _all_beats(lines: Sequence[Timeline]) -> list[float]:
    return sorted(chain.from_iterable(line.sure_s for line in lines))


def _without_pulses(gap: Span, pulses: Sequence[Timeline]) -> list[Span]:
    """The parts of a gap between ECG beats in which the pulses do not continue either."""
    times_s = [time_s for time_s in _all_beats(pulses) if gap[0] < time_s < gap[1]]
    if not gaps(times_s, gap, PAUSE_S - PULSE_LAG_S):
        return []
    if sum(time_s > gap[0] + PULSE_LAG_S for time_s in times_s) <= _STRAY_PULSES:
        return [gap]
    # Pulses continued without beats, which shows that the lead is at fault. Only a stop in the pulse itself
    # counts.
    return [span for span in gaps(times_s, gap, PAUSE_S) if _is_still(pulses, span)]


def _is_still(pulses: Sequence[Timeline], span: Span) -> bool:
    """Whether some pulse sensor is calm or flat. Movement could hide the pulses and the beats at once."""
    return any(_holds_for(PULSE_LOST_S - PULSE_LAG_S, p, p.calm | (p.activity == 0), span) for p in pulses)


def _holds_for(least_s: float, line: Timeline, mask: Mask, span: Span) -> bool:
    """Whether `mask` is true for `least_s` without a break, within the span.

    The bins of a briefly lost packet are skipped: they neither count towards that time nor break it.
    """
    inside = line.bins_in(*span)
    unknown = np.isnan(line.activity[inside])
    held = mask[inside][~unknown | long_runs(unknown, round(_LOST_PACKET_S / BIN_S) + 1)]
    length = round(least_s / BIN_S)
    return len(held) >= length and bool(long_runs(held, length).any())
