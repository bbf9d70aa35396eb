"""Drops the ventricular runs that the pulses, or the way in which they began, show to be something else."""

from collections.abc import Sequence

import numpy as np

from vasomon_dsp.numerics.medians import median
from vasomon_dsp.rhythm.arrest import PULSE_LAG_S
from vasomon_dsp.rhythm.timeline import Span, Timeline, merged
from vasomon_dsp.rhythm.ventricular import SLOW_RUN_BPM, mean_rate_bpm

# The rate before a run is taken over this time.
_BEFORE_S = 5.0
_SAME_RUN_S = 8.0
# Two rates, or two intervals, are the same within this share.
_SAME_SHARE = 0.12
_FLUTTER_INTERVAL_S = 0.4
_COMPRESSIONS_BPM = (90.0, 135.0)


def real_tachycardia(
    runs: list[Span], leads: Sequence[Timeline], pulses: Sequence[Timeline], is_active: bool
) -> list[Span]:
    """`is_active` says that the window before reported tachycardia up to its end.

    The pieces of one run are judged together, because its beats and pulses keep their step between them.
    """
    refuted = [
        whole
        for whole in merged(runs, _SAME_RUN_S)
        if not (is_active and whole[0] < _SAME_RUN_S)
        and (any(_is_undisturbed(pulse, *whole) for pulse in pulses) or _is_conducted(whole, leads, pulses))
    ]
    return [run for run in runs if not any(first_s <= run[0] < last_s for first_s, last_s in refuted)]


def real_fibrillation(runs: list[Span], pulses: Sequence[Timeline], is_active: bool) -> list[Span]:
    """Once fibrillation has begun, pulses refute nothing, because chest compressions make pulses too."""
    return [run for run in runs if is_active or not any(_shows_heartbeat(pulse, run) for pulse in pulses)]


def _shows_heartbeat(pulse: Timeline, span: Span) -> bool:
    intervals_s = pulse.clear_intervals_in(span[0] - 0.5, span[1] + 0.5)
    intervals_s = intervals_s[intervals_s > _FLUTTER_INTERVAL_S]
    if intervals_s.sum() <= 0.7 * (span[1] - span[0]):
        return False
    if not _COMPRESSIONS_BPM[0] < 60 / median(intervals_s) < _COMPRESSIONS_BPM[1]:
        return True
    # These could be compressions, unless they had the same rate before.
    keeps_rate = _keeps_rate(pulse, span[0])
    return _was_refuted_earlier(span) if keeps_rate is None else keeps_rate


def _is_conducted(span: Span, leads: Sequence[Timeline], pulses: Sequence[Timeline]) -> bool:
    """Whether a slow run is more likely to come from the atria. A ventricular one begins suddenly."""
    rate_bpm = mean_rate_bpm(leads, span)
    if rate_bpm is None or rate_bpm >= SLOW_RUN_BPM:
        return False
    onsets = [keeps_rate for lead in leads if (keeps_rate := _keeps_rate(lead, span[0])) is not None]
    if onsets:
        return all(onsets)
    return _was_refuted_earlier(span) or any(_follows(pulse, span, rate_bpm) for pulse in pulses)


def _was_refuted_earlier(span: Span) -> bool:
    """The window before saw this much of the run, and nearer to its beginning, and did not report it."""
    return span[0] < -_BEFORE_S


def _keeps_rate(line: Timeline, start_s: float) -> bool | None:
    """Whether the rate just after this moment is that just before it. None if either is unknown."""
    before_s = line.clear_intervals_in(start_s - _BEFORE_S, start_s)
    after_s = line.clear_intervals_in(start_s, start_s + 2 * _BEFORE_S)[:8]
    if min(len(before_s), len(after_s)) < 3:
        return None
    return bool(np.all(np.abs(np.append(before_s, after_s) / median(before_s) - 1) < _SAME_SHARE))


def _follows(pulse: Timeline, span: Span, rate_bpm: float) -> bool:
    """Whether there is a clear pulse for each beat."""
    return len(pulse.clear_intervals_in(*span)) > (1 - _SAME_SHARE) * rate_bpm * (span[1] - span[0]) / 60


def _is_undisturbed(pulse: Timeline, start_s: float, end_s: float) -> bool:
    """Whether the pulses go on through the span just as before it. A real run breaks their step."""
    intervals_s = pulse.clear_intervals_in(start_s - PULSE_LAG_S - 0.5, end_s + PULSE_LAG_S)
    if intervals_s.sum() < end_s - start_s + PULSE_LAG_S:
        return False
    return bool(np.all(np.abs(intervals_s / median(intervals_s) - 1) < _SAME_SHARE))
