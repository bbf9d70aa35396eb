"""Rules on the heartbeat: cardiac arrest, a fast or slow rate, and an irregular rhythm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import IntEnum

from msgspec import structs

from vasomon.domain.alerts import Breach, Severity
from vasomon.domain.findings import (
    ARREST_KINDS,
    FOLLOWED_LABEL,
    IRREGULAR_KINDS,
    REGULARITY_UNKNOWN_LABEL,
    Code,
    Event,
    EventKind,
    Fault,
    Measurement,
)
from vasomon.domain.movement import Onset
from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.vitals import REST, LevelRule
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule
from vasomon.domain.signals import ChannelKind

_CALL = "Call the emergency services now, unless the person is plainly well."
_EDGE_S = 1.5
# An arrest that lasts this long is more than a pause.
_SUSTAINED_S = 10.0
# Events that are this close together are one unbroken arrest.
_MAX_SEAM = timedelta(seconds=1.5)
# An arrest that a doctor has taken is sent again when it has lasted half as long again, and at least this.
_LEAST_FURTHER_ARREST_S = 60.0
_VT = EventKind.VENTRICULAR_TACHYCARDIA
# While the rule for VT is off, this much VT counts as a fast run, even if dsp reports none beside it.
_LEAST_VT_AS_FAST_RUN_S = 5.0
# A rate that began in one of these ways is at most a warning, up to this rate.
_EXTREME_BPM = {Onset.WITH_ACTIVITY: 190.0, Onset.GRADUAL: 180.0}
_HOW_IT_BEGAN = {
    Onset.SUDDEN: "began suddenly",
    Onset.GRADUAL: "rose gradually",
    Onset.WITH_ACTIVITY: "with activity",
    Onset.PERSISTS_AT_REST: "persists with no activity seen",
}


class Danger(IntEnum):
    OTHER = 0
    PAUSE = 1
    SUSTAINED_VT = 2
    ARREST = 3


def heart_rate_of_organised_beats(rule: WindowRule, window: Window) -> Measurement | None:
    """Returns the window's heart rate, if it shows that the heart now beats in an organised way.

    A typed-in rate does not show that, nor does one from a spectrum, or from samples that a stuck device
    sends again.
    """
    if window.is_reading or window.sender.repeats_samples or _is_disorganised(rule, window):
        return None
    rate = rule.vital_sign(window, Code.HEART_RATE)
    return rate if rate and rate.label != FOLLOWED_LABEL else None


def _is_disorganised(rule: WindowRule, window: Window) -> bool:
    """While the ECG swings as in fibrillation, a pulse may come from artefact or chest compressions."""
    rate = rule.vital_sign(window, Code.HEART_RATE)
    has_ecg_beats = rate is not None and rate.method == ChannelKind.ECG
    swings = any(channel.fault == Fault.FIBRILLATION for channel in window.findings.quality)
    return (swings and not has_ecg_beats) or bool(window.events(*ARREST_KINDS, _VT))


@dataclass(frozen=True, kw_only=True)
class ArrestRule(WindowRule):
    """Watches the event of the same name. The level is the length of the unbroken arrest, in seconds."""

    codes: tuple[Code, ...] = (Code.HEART_RATE,)
    needs_reason_to_turn_off: bool = True
    # An arrest is timed up to this length.
    context: timedelta = timedelta(minutes=30)
    # While one of these events is present and has its own alert, this rule gives no breach.
    covered_by: tuple[EventKind, ...] = ()

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        events = window.events(EventKind(self.name))
        if events and not any(limits[event.kind].enabled for event in window.events(*self.covered_by)):
            yield Result(window, Severity.URGENT, events=events, immediate=True)
        elif heart_rate_of_organised_beats(self, window):
            yield Result(window, clear=True)
        elif _is_disorganised(self, window):
            # This is no breach of this rule, but it interrupts a recovery.
            yield Result(window)

    def in_sequence(self, results: Sequence[Result]) -> Sequence[Result]:
        """Times each arrest from its beginning, which may lie many windows back."""
        timed, stretch = [], None
        for result in results:
            longest = timedelta(0)
            for event in sorted(result.events, key=lambda event: event.start_s):
                start, end = result.window.time_at(event.start_s), result.window.time_at(event.end_s)
                stretch = _extended(stretch, start, end)
                longest = max(longest, stretch[1] - stretch[0])
            timed.append(self._lasting(result, longest) if result.events else result)
        return timed

    def _lasting(self, result: Result, length: timedelta) -> Result:
        length_s = min(length, self.context).total_seconds()
        text = f"{length_s:.0f} s" if length_s < 120 else f"{length_s // 60:.0f} min"
        more = " or more" if length >= self.context else ""
        return replace(result, level=length_s, summary=f"{self.title} for {text}{more}")

    def is_clearly_worse(self, seen: Breach, now: Breach, limits: Limits, *, taken: bool) -> bool:
        if now.level < _SUSTAINED_S or seen.level < _SUSTAINED_S:
            return now.level >= _SUSTAINED_S
        since_seen_s = abs(now.ended_at - seen.ended_at).total_seconds()
        is_new_arrest = since_seen_s - now.level > _MAX_SEAM.total_seconds()
        goes_on = max(since_seen_s, now.level - seen.level) >= max(_LEAST_FURTHER_ARREST_S, seen.level / 2)
        # An alert that nobody has taken is being escalated already.
        return taken and (is_new_arrest or goes_on)

    def danger(self, level: float) -> int:
        return Danger.ARREST if level >= _SUSTAINED_S else Danger.PAUSE


def _extended(
    stretch: tuple[datetime, datetime] | None, start: datetime, end: datetime
) -> tuple[datetime, datetime]:
    if stretch is None or start - stretch[1] > _MAX_SEAM:
        return start, end
    return min(start, stretch[0]), max(end, stretch[1])


@dataclass(frozen=True, kw_only=True)
class HeartRateRule(LevelRule):
    """Watches the window's rate, and the runs of fast or slow beats that dsp reports under the same name."""

    codes: tuple[Code, ...] = (Code.HEART_RATE,)
    unit: str = "/min"
    max_gap: timedelta = timedelta(hours=1)

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        rate = next(super().check(window, limits), None)
        run = self._worst_run(window, limits[self.name])
        rate_is_urgent = rate is not None and rate.severity == Severity.URGENT
        if run and not (rate and rate_is_urgent and run.level - rate.level < self._run_allowance):
            yield replace(run, values=rate.values if rate else ())
        elif rate:
            # A rate from under movement can be wrong for one window, so it waits for a second.
            yield replace(rate, immediate=rate_is_urgent and rate.values[0].label != FOLLOWED_LABEL)

    @property
    def _run_allowance(self) -> float:
        """A run's rate is that of its most extreme part, so it counts for this much less than a window's."""
        return (self.step or 0) / 2

    def _worst_run(self, window: Window, limits: Limits) -> Result | None:
        runs = [run for run in window.events(EventKind(self.name)) if self._is_breach(run, limits)]
        if not runs:
            return None

        def level(run: Event) -> float:
            return self.sign * (run.rate_bpm or limits.urgent_limit or 0) - self._run_allowance

        worst = max(runs, key=level)
        rate = f": {worst.rate_bpm:.0f} /min" if worst.rate_bpm else ""
        # A run at the edge of the window may be part of a much longer one.
        is_whole = worst.start_s > _EDGE_S and window.time_at(worst.end_s + _EDGE_S) < window.ended_at
        summary = f"{self.title}{rate}" + f" for {worst.end_s - worst.start_s:.0f} s" * is_whole
        return Result(
            window, Severity.URGENT, summary=summary, level=level(worst), events=runs, immediate=True
        )

    def _is_breach(self, run: Event, limits: Limits) -> bool:
        """dsp also reports sudden runs that do not reach the urgent limit.

        Such a run of fast beats is probably an arrhythmia, so it is a breach unless a doctor has raised the
        limit. Such a run of slow beats mostly comes from breathing or sleep, so it is not a breach.
        """
        limit = limits.urgent_limit
        if limit is None or run.rate_bpm is None:
            return limit is not None
        any_run_counts = self.sign > 0 and limit <= (self.default.urgent_limit or 0)
        return any_run_counts or self.sign * (run.rate_bpm - limit) > 0


class TachycardiaRule(HeartRateRule):
    """Does not page for exertion, and leaves mostly ventricular beats to the rule for VT."""

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        if not limits[_VT].enabled:
            window = self._with_vt_as_fast_runs(window, limits[self.name])
        elif self._is_ventricular(window):
            return
        for result in super().check(window, limits):
            yield self._by_onset(result, limits[self.name]) if result.severity else result

    def _by_onset(self, breach: Result, limits: Limits) -> Result:
        window = breach.window
        label = next((m.label for m in self.measurements(window, Code.FAST_RATE_DURATION)), None)
        onset = next((onset for onset in _HOW_IT_BEGAN if onset == label), None)
        if onset is None:
            return breach
        if breach.severity == Severity.URGENT and self._is_exertion(window, onset, limits):
            # Only the window's mean rate counts, and it has to last as for any warning.
            rate = breach.values[0]
            breach = self.compared(window, structs.replace(limits, urgent_limit=None), rate.value, rate)
        return replace(breach, summary=f"{breach.summary}, {_HOW_IT_BEGAN[onset]}")

    def _is_exertion(self, window: Window, onset: Onset, limits: Limits) -> bool:
        """A doctor who has lowered the urgent limit is taken at their word."""
        rate = self.vital_sign(window, Code.HEART_RATE)
        if rate is None or (limits.urgent_limit or 0) < (self.default.urgent_limit or 0):
            return False
        if window.events(_VT) or (onset == Onset.GRADUAL and window.events(*IRREGULAR_KINDS)):
            return False
        runs_bpm = [run.rate_bpm or 0 for run in window.events(EventKind.TACHYCARDIA)]
        return max([rate.value, *runs_bpm]) <= _EXTREME_BPM.get(onset, 0)

    def hands_over_urgent(self, window: Window, limits: AllLimits) -> bool:
        """Returns whether this rule would have been urgent for the beats that it leaves to the other."""
        if not (limits[self.name].enabled and self._is_ventricular(window)):
            return False
        return any(result.severity == Severity.URGENT for result in super().check(window, limits))

    def _is_ventricular(self, window: Window) -> bool:
        """VT must fill half of each fast run, or half of the window if there is no such run."""
        if not (events := window.events(_VT)):
            return False
        runs = [(run.start_s, run.end_s) for run in window.events(EventKind.TACHYCARDIA)]
        return all(
            2 * sum(_overlap_s(event, start_s, end_s, window) for event in events) >= end_s - start_s
            for start_s, end_s in runs or [(0.0, window.length_s)]
        )

    def _with_vt_as_fast_runs(self, window: Window, limits: Limits) -> Window:
        runs = [
            structs.replace(event, kind=EventKind.TACHYCARDIA)
            for event in window.events(_VT)
            if event.end_s - event.start_s >= _LEAST_VT_AS_FAST_RUN_S
            and (event.rate_bpm is None or self.severity_of(event.rate_bpm, limits) == Severity.URGENT)
        ]
        findings = structs.replace(window.findings, events=[*window.findings.events, *runs])
        return replace(window, findings=findings)


def _overlap_s(event: Event, start_s: float, end_s: float, window: Window) -> float:
    """An event that reaches an edge of its window is taken to go on in the neighbour, which reports that."""
    first_s = start_s if event.start_s <= _EDGE_S else max(start_s, event.start_s)
    last_s = end_s if event.end_s >= window.length_s - _EDGE_S else min(end_s, event.end_s)
    return max(0.0, last_s - first_s)


class IrregularRhythmRule(WindowRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        rate = self.vital_sign(window, Code.HEART_RATE)
        if rate is None or window.is_reading or self._is_left_to_fibrillation(window, limits):
            return
        if window.events(EventKind.IRREGULAR_RHYTHM):
            yield Result(window, Severity.WARNING, summary=self.title, values=(rate,))
        elif rate.label not in (REGULARITY_UNKNOWN_LABEL, FOLLOWED_LABEL):
            yield Result(window, clear=True, summary=self.title, values=(rate,))

    def _is_left_to_fibrillation(self, window: Window, limits: AllLimits) -> bool:
        """Otherwise this rule could warn of AF, or of a false window, before that rule has confirmed it."""
        kind = EventKind.ATRIAL_FIBRILLATION
        return bool(window.events(kind)) and limits[kind].enabled


TACHYCARDIA = TachycardiaRule(
    name="tachycardia",
    title="Fast heart rate",
    for_patient=f"Your heart is beating fast. {REST}",
    codes=(Code.HEART_RATE, Code.FAST_RATE_DURATION),
    default=Limits(limit=130, urgent_limit=140, persistence_s=120, hysteresis=5),
    bounds=(80, 250),
    step=20,
)

ARREST_RULES = (
    ArrestRule(name="asystole", title="No heartbeat", for_patient=f"The heart seems to have paused. {_CALL}"),
    ArrestRule(
        name="pulse_lost",
        title="No pulse and no organised heartbeat",
        for_patient=f"No pulse was found. {_CALL}",
        covered_by=(EventKind.ASYSTOLE, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION),
    ),
    ArrestRule(
        name="ventricular_flutter_fibrillation",
        title="Ventricular flutter or fibrillation",
        for_patient=f"The heart's rhythm looks dangerous. {_CALL}",
    ),
)

RULES = (
    TACHYCARDIA,
    HeartRateRule(
        name="bradycardia",
        title="Slow heart rate",
        for_patient=f"Your heart is beating slowly. {REST}",
        default=Limits(limit=45, urgent_limit=40, persistence_s=600, hysteresis=3),
        sign=-1,
        bounds=(20, 70),
        step=7,
    ),
    IrregularRhythmRule(
        name="irregular_rhythm",
        title="Irregular rhythm",
        for_patient="Your heartbeat has been uneven. Tell your doctor.",
        codes=(Code.HEART_RATE,),
        default=Limits(persistence_s=300),
        covered_by_alert="atrial_fibrillation",
        recovery_s=600,
        max_gap=timedelta(days=1),
    ),
)
