"""The rule for ventricular tachycardia (VT): a short run is a warning, and a sustained one is urgent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import takewhile
from typing import NamedTuple

from vasomon.domain.alerts import Breach, Severity
from vasomon.domain.findings import Code, EventKind
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon.domain.rules.rhythm import TACHYCARDIA, Danger, heart_rate_of_organised_beats
from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.vitals import REST
from vasomon.domain.rules.window_rule import AllLimits, Result, Window

# A run's first and last beats go undetected, so its event is up to this much shorter at each end.
_EDGE_S = 2.5
# VT is called sustained from 30 s.
_SUSTAINED_S = 30.0 - 2 * _EDGE_S
# Pieces this close together are one run, because noise can hide the beats between them.
_LONGEST_BREAK = timedelta(seconds=6)
_SEAM = timedelta(seconds=1.5)
# No run goes on across this much signal without VT.
_REACH = timedelta(seconds=45)
# A run this long counts as sustained if it is still going on when the signal stops.
_LEAST_CUT_OFF_S = 10.0
# An alert that a doctor has taken is sent again for a further short urgent run only after this time.
_BETWEEN_URGENT_RUNS_S = 600.0


class _Run(NamedTuple):
    start: datetime
    end: datetime
    is_broken: bool = False

    @property
    def length(self) -> timedelta:
        return self.end - self.start


class VentricularTachycardiaRule(RecurringRule):
    """The level is the length of the run in seconds, and no less than `_SUSTAINED_S` if it counts as such."""

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        events, fibrillation = window.events(EventKind(self.name)), EventKind.VENTRICULAR_FLUTTER_FIBRILLATION
        if not events and heart_rate_of_organised_beats(self, window):
            yield Result(window, clear=True)
        elif events and not (window.events(fibrillation) and limits[fibrillation].enabled):
            severity = Severity.URGENT if TACHYCARDIA.hands_over_urgent(window, limits) else Severity.WARNING
            rate_bpm = max(events, key=lambda event: event.end_s - event.start_s).rate_bpm
            yield Result(window, severity, events=events, immediate=True, rate_bpm=rate_bpm)

    def confirmed(self, results: Sequence[Result], limits: Limits) -> Iterable[Result]:
        return self.in_sequence([result for result in results if result.severity])

    def within_reach(self, new: Result, side: Iterator[Result], limits: Limits) -> list[Result]:
        """A window without VT is not enough to stop at, because events can lie outside their windows."""
        found, last = [], new.window
        for result in takewhile(lambda result: abs(result.at - new.at) <= self.context, side):
            window = result.window
            found.append(result)
            if result.severity:
                last = window
            elif max(window.ended_at - last.ended_at, last.started_at - window.started_at) > _REACH:
                break
        return found

    def in_sequence(self, results: Sequence[Result]) -> Sequence[Result]:
        """Times each run from its beginning, which may lie several windows back."""
        timed, run = [], None
        for result in results:
            runs = []
            for event in sorted(result.events, key=lambda event: event.start_s):
                run = _extended(run, result.window.time_at(event.start_s), result.window.time_at(event.end_s))
                runs.append(run)
            timed.append(self._timed(result, runs) if runs else result)
        return timed

    def _timed(self, result: Result, runs: Sequence[_Run]) -> Result:
        is_cut_off = _is_cut_off(runs[-1], result.window)
        run = max(runs, key=lambda run: run.length)
        if is_cut_off and run.length.total_seconds() < _SUSTAINED_S:
            run = runs[-1]
        length_s = min(run.length, self.context).total_seconds()
        level = max(length_s, _SUSTAINED_S) if is_cut_off else length_s
        rate = f" at {result.rate_bpm:.0f} /min" if result.rate_bpm else ""
        end = ", until the recording ends" if is_cut_off else ""
        return replace(
            result,
            severity=Severity.URGENT if level >= _SUSTAINED_S else result.severity,
            level=level,
            summary=f"{self.title}{rate} {self._length_text(run)}{end}",
        )

    def _length_text(self, run: _Run) -> str:
        if run.length >= self.context:
            return f"for {self.context.total_seconds() / 60:.0f} min or more"
        length_s = run.length.total_seconds()
        text = f"for {length_s:.0f} s" if length_s < 120 else f"for {length_s // 60:.0f} min"
        return f"on and off {text}" if run.is_broken else text

    def is_clearly_worse(self, seen: Breach, now: Breach, limits: Limits, *, taken: bool) -> bool:
        if now.severity != Severity.URGENT:
            return super().is_clearly_worse(seen, now, limits, taken=taken)
        becomes_sustained = seen.level < _SUSTAINED_S <= now.level
        if not taken:
            # It is being escalated already. From late data, though, it may have gone with a lesser alert.
            return becomes_sustained and now.late
        return becomes_sustained or _is_faster(seen, now) or self._is_further_run(seen, now)

    def _is_further_run(self, seen: Breach, now: Breach) -> bool:
        if now.level >= self.context.total_seconds():
            return False
        between_s = abs(now.ended_at - seen.ended_at).total_seconds() - now.level
        if now.level >= _SUSTAINED_S:
            return between_s > _LONGEST_BREAK.total_seconds()
        return seen.severity != Severity.URGENT or between_s > _BETWEEN_URGENT_RUNS_S

    def danger(self, level: float) -> int:
        return Danger.SUSTAINED_VT if level >= _SUSTAINED_S else Danger.OTHER


def _extended(run: _Run | None, start: datetime, end: datetime) -> _Run:
    if run is None or start - run.end > _LONGEST_BREAK:
        return _Run(start, end)
    return _Run(min(start, run.start), max(end, run.end), run.is_broken or start - run.end > _SEAM)


def _is_cut_off(run: _Run, window: Window) -> bool:
    """Returns whether the signal stops during a run that is long, or that fills the whole recording.

    Nobody can tell then how long the run went on, so it is taken to be sustained.
    """
    sender, edge = window.sender, timedelta(seconds=_EDGE_S)
    more_is_due = 0 < sender.interval_s <= sender.recording_s + _LONGEST_BREAK.total_seconds()
    if more_is_due or not window.ends_recording or window.ended_at - run.end > edge:
        return False
    recording = max(timedelta(seconds=sender.recording_s), window.ended_at - window.started_at)
    return run.length.total_seconds() >= _LEAST_CUT_OFF_S or run.start <= window.ended_at - recording + edge


def _is_faster(seen: Breach, now: Breach) -> bool:
    return bool(seen.rate_bpm and now.rate_bpm and now.rate_bpm - seen.rate_bpm >= (TACHYCARDIA.step or 0))


RULES = (
    VentricularTachycardiaRule(
        name="ventricular_tachycardia",
        title="Ventricular tachycardia",
        for_patient=f"Your heart has had a run of fast, abnormal beats. {REST}",
        codes=(Code.HEART_RATE,),
        needs_reason_to_turn_off=True,
        max_gap=timedelta(hours=6),
        step=10,
        # A run is timed up to this length.
        context=timedelta(minutes=5),
    ),
)
