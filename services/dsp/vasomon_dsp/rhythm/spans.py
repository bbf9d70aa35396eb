"""Applies every rule for an event to the channels of a few consecutive windows."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from vasomon.domain.findings import EventKind
from vasomon_dsp.quality.bins import BIN_S
from vasomon_dsp.quality.runs import Runs
from vasomon_dsp.rhythm import arrest, rate_runs
from vasomon_dsp.rhythm.lasting import Lasting, until_their_end
from vasomon_dsp.rhythm.refuting import real_fibrillation, real_tachycardia
from vasomon_dsp.rhythm.timeline import Span, Timeline
from vasomon_dsp.rhythm.ventricular import mean_rate_bpm, ventricular_runs


class Found(NamedTuple):
    spans: dict[EventKind, list[Span]]
    # The parts of the fibrillation in which it was really seen. In the rest it is taken to go on.
    seen_fibrillation: list[Span]


def find_spans(
    lines: Sequence[Timeline],
    whole: Span,
    active: Collection[EventKind],
    fibrillation_seen_s: float | None,
    after_gap: bool,
) -> Found:
    """`active` are the kinds that had begun before time 0, and may go on without beginning anew.

    `fibrillation_seen_s` is when fibrillation was last seen, if it had not ended by then. `after_gap` says
    that time is missing just before time 0, in which an arrest may have begun.
    """
    leads, pulses = [line for line in lines if line.is_ecg], [line for line in lines if not line.is_ecg]
    is_fibrillating = fibrillation_seen_s is not None
    in_tachycardia = EventKind.VENTRICULAR_TACHYCARDIA in active
    runs = ventricular_runs(leads, whole[0], in_tachycardia and not after_gap)
    runs = Runs(
        real_tachycardia(runs.tachycardia, leads, pulses, is_fibrillating or in_tachycardia),
        real_fibrillation(runs.fibrillation, pulses, is_fibrillating),
    )
    run_spans = [*runs.tachycardia, *runs.fibrillation]
    in_arrest, asystole = is_fibrillating or EventKind.ASYSTOLE in active, []
    # Only a heart that was seen to beat can be seen to stop.
    if in_arrest or run_spans or any(line.has_shown_heartbeat for line in lines):
        asystole = arrest.asystole(leads, pulses, run_spans, whole, in_arrest or after_gap)
    lasting = Lasting([], [], [])
    if run_spans or is_fibrillating:
        lasting = until_their_end(runs, _other_rhythms_s(lines, asystole, whole), fibrillation_seen_s)
    spans = {
        EventKind.ASYSTOLE: asystole,
        EventKind.PULSE_LOST: arrest.pulse_lost(leads, pulses, whole, EventKind.PULSE_LOST in active),
        EventKind.VENTRICULAR_FLUTTER_FIBRILLATION: lasting.fibrillation,
        EventKind.VENTRICULAR_TACHYCARDIA: lasting.tachycardia,
        EventKind.TACHYCARDIA: _outside(lasting.fibrillation, rate_runs.tachycardia(leads, pulses)),
        EventKind.BRADYCARDIA: _outside(lasting.fibrillation, rate_runs.bradycardia(leads, pulses)),
    }
    return Found(spans, lasting.seen_fibrillation)


def _other_rhythms_s(lines: Sequence[Timeline], asystole: Sequence[Span], whole: Span) -> list[float]:
    """The times of organised beats and pulses and of asystole, and the end of the signal."""
    times_s = [time_s for line in lines for time_s in line.organised_s]
    times_s += [time_s for span in asystole for time_s in np.arange(*span, BIN_S).tolist()]
    return [*sorted(time_s for time_s in times_s if time_s < whole[1]), whole[1]]


def _outside(fibrillation: Sequence[Span], runs: list[Span]) -> list[Span]:
    """What is counted as beats in fibrillation has no rate."""
    return [run for run in runs if not any(start_s < sum(run) / 2 < end_s for start_s, end_s in fibrillation)]


def rate_of(kind: EventKind, lines: Sequence[Timeline], span: Span) -> float | None:
    if kind == EventKind.VENTRICULAR_TACHYCARDIA:
        return mean_rate_bpm([line for line in lines if line.is_ecg], span)
    return rate_runs.extreme_rate_bpm(kind, lines, span)
