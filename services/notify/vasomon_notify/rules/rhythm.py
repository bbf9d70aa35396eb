"""Rules on the heartbeat: cardiac arrest, a fast or slow rate, and an irregular rhythm."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code, Event, EventKind
from vasomon.domain.rules import RULES, Limits, Severity
from vasomon_notify.rules.inputs import events_of_kind, vital_sign
from vasomon_notify.rules.results import RuleResult
from vasomon_notify.rules.vitals import check_level

_ARRESTS_WITH_KNOWN_RHYTHM = (EventKind.ASYSTOLE, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION)
ARRESTS = (*_ARRESTS_WITH_KNOWN_RHYTHM, EventKind.PULSE_LOST)


def check_arrest(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    if events := events_of_kind(window, EventKind(name)):
        yield _urgent_breach(name, window, events)
    elif vital_sign(window, Code.HEART_RATE):
        yield RuleResult(window, clear=True)


def check_heart_rate(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    level = next(check_level(Code.HEART_RATE, name, window, limits), None)
    runs = [event for event in events_of_kind(window, EventKind(name)) if _run_is_breach(name, event, limits)]
    if level and level.severity == Severity.URGENT:
        yield replace(level, immediate=True)
    elif runs:
        yield replace(_urgent_breach(name, window, runs), values=level.values if level else ())
    elif level:
        yield level


def check_irregular_rhythm(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    if rate := vital_sign(window, Code.HEART_RATE):
        seen = bool(events_of_kind(window, EventKind.IRREGULAR_RHYTHM))
        yield RuleResult(window, Severity.WARNING if seen else None, not seen, RULES[name].title, (rate,))


def is_covered_by_another_rule(name: str, window: StoredWindow, limits: Mapping[str, Limits]) -> bool:
    """A lost pulse during asystole or fibrillation is the same episode, and needs no alert of its own."""
    return name == EventKind.PULSE_LOST and any(
        limits[event.kind].enabled for event in events_of_kind(window, *_ARRESTS_WITH_KNOWN_RHYTHM)
    )


def _run_is_breach(name: str, run: Event, limits: Limits) -> bool:
    """Judges a run of fast or slow beats. dsp also reports sudden runs that do not reach the urgent limit.

    Such a run of fast beats is probably an arrhythmia, so it is a breach unless a doctor has raised the
    limit. Such a run of slow beats mostly comes from breathing or sleep, so it is not a breach.
    """
    rule, limit = RULES[name], limits.urgent_limit
    if limit is None or run.rate_bpm is None:
        return limit is not None
    any_run_counts = rule.sign > 0 and limit <= (rule.default.urgent_limit or 0)
    return any_run_counts or rule.sign * (run.rate_bpm - limit) > 0


def _urgent_breach(name: str, window: StoredWindow, events: list[Event]) -> RuleResult:
    span_s = (min(event.start_s for event in events), max(event.end_s for event in events))
    longest = max(events, key=lambda event: event.end_s - event.start_s)
    rate = f": {longest.rate_bpm:.0f} /min" if longest.rate_bpm else ""
    summary = f"{RULES[name].title}{rate} for {longest.end_s - longest.start_s:.0f} s"
    return RuleResult(window, Severity.URGENT, summary=summary, immediate=True, span_s=span_s)
