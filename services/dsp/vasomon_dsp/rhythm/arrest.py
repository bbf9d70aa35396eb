"""The three faces of a cardiac arrest: a silent ECG, a swinging one, and a pulse that is gone."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from vasomon_dsp.filters import Mask
from vasomon_dsp.quality.bins import BIN_S, long_runs
from vasomon_dsp.rhythm.timeline import PAUSE_S, Span, Timeline, gaps, merged

PULSE_LOST_S = 5.0
# The last beat's waves take up the rest of the pause.
_CALM_S = 2.5
# A pulse reaches its sensor up to this long after its beat, counting a monitor's own delay.
_PULSE_LAG_S = 1.5
# The pulse must have been there this shortly before the beats stopped; else the sensor was just taken off.
_PULSE_SEEN_WITHIN_S = 10.0
_FLUTTER_INTERVAL_S = 0.4


def asystole(
    leads: Sequence[Timeline], pulses: Sequence[Timeline], whole: Span, going_on: bool
) -> list[Span]:
    """No beat on any lead, while one that had beats is attached and calm, and no pulse goes on.

    `going_on` says that the asystole was there at the start, which otherwise takes a beat before it.
    """
    swings_s = [t for lead in leads for span in lead.fibrillation_s for t in np.arange(*span, BIN_S).tolist()]
    return [
        (start_s, end_s)
        for start_s, end_s in gaps(sorted(_all_beats(leads) + swings_s), whole, PAUSE_S)
        if (going_on or start_s > whole[0])
        and any(_is_silent(lead, start_s, end_s) for lead in leads)
        and not any(_pulse_goes_on(pulse, start_s, end_s) for pulse in pulses)
    ]


def fibrillation(leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> list[Span]:
    """A lead swings, while no other shows beats and no pulse goes on at an ordinary rate."""
    spans = merged([span for lead in leads for span in lead.fibrillation_s], within_s=1.0)
    return [span for span in spans if not any(_beats_calmly(line, *span) for line in (*leads, *pulses))]


def pulse_lost(
    leads: Sequence[Timeline], pulses: Sequence[Timeline], whole: Span, going_on: bool
) -> list[Span]:
    """Every pulse has died away while an attached ECG shows no beats: an arrest, whatever its rhythm."""
    felt = [pulse for pulse in pulses if pulse.beat_activity]
    if not (felt and leads):
        return []
    pulse_times_s, found = _all_beats(felt), []
    if not gaps(pulse_times_s, whole, PULSE_LOST_S):
        return []
    organised_s = sorted(time_s for lead in leads for time_s in lead.organised_s)
    for quiet_s, end_s in gaps(organised_s, whole, PULSE_LOST_S):
        inside_s = [time_s for time_s in pulse_times_s if quiet_s < time_s < end_s]
        for span in gaps(inside_s, (quiet_s, end_s), PULSE_LOST_S):
            was_there = going_on or any(
                len(p.beats_in(span[0] - _PULSE_SEEN_WITHIN_S, span[1])) for p in felt
            )
            if was_there and _has_died_away(felt, *span) and any(_is_attached(lead, *span) for lead in leads):
                found.append(span)
    return found


def _all_beats(lines: Sequence[Timeline]) -> list[float]:
    return sorted(chain.from_iterable(line.sure_s for line in lines))


def _is_silent(lead: Timeline, start_s: float, end_s: float) -> bool:
    return _holds_for(_CALM_S, lead.calm[lead.bins_in(start_s, end_s)])


def _pulse_goes_on(pulse: Timeline, start_s: float, end_s: float) -> bool:
    """Whether pulses leave no gap that could be this pause."""
    watched = (start_s, end_s)
    times_s = pulse.beats_in(*watched)
    longest_s = max(end - start for start, end in gaps(times_s, watched, 0))
    return longest_s < PAUSE_S - _PULSE_LAG_S


def _beats_calmly(line: Timeline, start_s: float, end_s: float) -> bool:
    intervals_s = line.clear_intervals_in(start_s - 0.5, end_s + 0.5)
    return float(intervals_s[intervals_s > _FLUTTER_INTERVAL_S].sum()) > 0.7 * (end_s - start_s)


def _has_died_away(pulses: Sequence[Timeline], start_s: float, end_s: float) -> bool:
    """Movement hides the pulse and the beats at once, so some sensor must be still: calm or flat."""
    stillness = ((pulse.calm | (pulse.activity == 0))[pulse.bins_in(start_s, end_s)] for pulse in pulses)
    return any(_holds_for(PULSE_LOST_S - _PULSE_LAG_S, still) for still in stillness)


def _is_attached(lead: Timeline, start_s: float, end_s: float) -> bool:
    return _holds_for(PULSE_LOST_S - 1, lead.attached[lead.bins_in(start_s, end_s)])


def _holds_for(least_s: float, mask: Mask) -> bool:
    length = round(least_s / BIN_S)
    return len(mask) >= length and bool(long_runs(mask, length).any())
