"""What each rule makes of one window or reading. Pure.

A rule gives no verdict where its value is withheld or experimental, so that neither fires nor clears it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Measurement
from vasomon.domain.rules import RULES, Limits, Severity
from vasomon_notify.rules import news2

CODES = (
    *news2.INPUTS,
    *(Code.MEAN_PRESSURE, Code.ABI, Code.ABI_CHANGE, Code.PAD_JOINT_PROBABILITY, Code.RISE_TIME_DIFFERENCE),
)
_NAMED_ARRESTS = (EventKind.ASYSTOLE, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION)
ARRESTS = (*_NAMED_ARRESTS, EventKind.PULSE_LOST)
_ABI_GRADES_FROM = (0.4, 0.6, 0.9)


@dataclass(frozen=True)
class Verdict:
    """With no `severity` and not `clear`, the value is inside its limit, but within the hysteresis."""

    window: StoredWindow
    severity: Severity | None = None
    clear: bool = False
    summary: str = ""
    values: tuple[Measurement, ...] = ()
    subject: str = ""
    at_once: bool = False
    span_s: tuple[float, float] | None = None

    @property
    def started_at(self) -> datetime:
        return self.window.started_at + timedelta(seconds=self.span_s[0] if self.span_s else 0)

    @property
    def ended_at(self) -> datetime:
        return (
            self.window.started_at + timedelta(seconds=self.span_s[1])
            if self.span_s
            else self.window.ended_at
        )


def _trusted(window: StoredWindow, code: Code) -> list[Measurement]:
    return [m for m in window.findings.measurements if m.code == code and m.evidence != Evidence.EXPERIMENTAL]


def _vital_sign(window: StoredWindow, code: Code) -> Measurement | None:
    """Of several sites, the highest: movement lowers SpO2, and a narrowed artery lowers pressure."""
    values = [
        m
        for m in _trusted(window, code)
        if code == Code.SPO2 or not (m.site and m.site.on_leg and m.unit == "mmHg")
    ]
    return max(values, key=lambda m: (m.evidence == Evidence.MEASURED, m.value), default=None)


def _events(window: StoredWindow, *kinds: EventKind) -> list[Event]:
    return [event for event in window.findings.events if event.kind in kinds]


def _graded(name: str, window: StoredWindow, limits: Limits, value: float, *values: Measurement) -> Verdict:
    rule = RULES[name]

    def beyond(limit: float | None, margin: float = 0) -> bool:
        return limit is not None and rule.sign * (value - limit) > -margin

    severity = (
        Severity.URGENT if beyond(limits.urgent_limit) else Severity.WARNING if beyond(limits.limit) else None
    )
    clear = not (beyond(limits.limit, limits.hysteresis) or beyond(limits.urgent_limit, limits.hysteresis))
    return Verdict(window, severity, clear, f"{rule.title}: {value:.0f} {rule.unit}", values)


def _of_events(name: str, window: StoredWindow, events: list[Event]) -> Verdict:
    span_s = (min(event.start_s for event in events), max(event.end_s for event in events))
    longest = max(events, key=lambda event: event.end_s - event.start_s)
    rate = f": {longest.rate_bpm:.0f} /min" if longest.rate_bpm else ""
    summary = f"{RULES[name].title}{rate} for {longest.end_s - longest.start_s:.0f} s"
    return Verdict(window, Severity.URGENT, summary=summary, at_once=True, span_s=span_s)


def _level(code: Code, name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    if value := _vital_sign(window, code):
        yield _graded(name, window, limits, value.value, value)


def _mean_alone(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    """Where there is a systolic value as good, its own rule speaks for the same episode."""
    systolic = _vital_sign(window, Code.SYSTOLIC)
    for verdict in _level(Code.MEAN_PRESSURE, name, window, limits):
        spoken_for = systolic and systolic.evidence in (Evidence.MEASURED, verdict.values[0].evidence)
        yield replace(verdict, severity=None, clear=True) if spoken_for else verdict


def _heart_rate(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    level = next(_level(Code.HEART_RATE, name, window, limits), None)
    runs = [event for event in _events(window, EventKind(name)) if _run_counts(name, event, limits)]
    if level and level.severity == Severity.URGENT:
        yield replace(level, at_once=True)
    elif runs:
        yield replace(_of_events(name, window, runs), values=level.values if level else ())
    elif level:
        yield level


def _run_counts(name: str, run: Event, limits: Limits) -> bool:
    """dsp also reports sudden runs that stop short of the limit.

    A fast one is likely an arrhythmia, and counts unless a doctor has raised the limit. A slow one is mostly
    breathing or sleep.
    """
    rule, limit = RULES[name], limits.urgent_limit
    if limit is None or run.rate_bpm is None:
        return limit is not None
    sudden_counts = rule.sign > 0 and limit <= (rule.default.urgent_limit or 0)
    return sudden_counts or rule.sign * (run.rate_bpm - limit) > 0


def _arrest(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    if events := _events(window, EventKind(name)):
        yield _of_events(name, window, events)
    elif _vital_sign(window, Code.HEART_RATE):
        yield Verdict(window, clear=True)


def _irregular(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    if rate := _vital_sign(window, Code.HEART_RATE):
        seen = bool(_events(window, EventKind.IRREGULAR_RHYTHM))
        yield Verdict(window, Severity.WARNING if seen else None, not seen, RULES[name].title, (rate,))


def _early_warning_score(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    inputs = [value for code in news2.INPUTS if (value := _vital_sign(window, code))]
    if inputs and not window.is_reading:
        score = news2.partial_score({m.code: m.value for m in inputs}, limits.spo2_scale)
        missing = [code.replace("_", " ") for code in news2.INPUTS if code not in {m.code for m in inputs}]
        verdict = _graded(name, window, limits, score, *inputs)
        yield replace(
            verdict, summary=f"{verdict.summary}, without {', '.join([*missing, *news2.ALWAYS_MISSING])}"
        )


def abi_has_fallen(was: float, now: float, limits: Limits) -> bool:
    fall = round(was - now, 2)
    lower_grade = any(now < edge <= was for edge in _ABI_GRADES_FROM) and fall >= limits.hysteresis
    return lower_grade or fall >= (limits.limit or 1.0)


def _abi(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    for abi, change in zip(_trusted(window, Code.ABI), _trusted(window, Code.ABI_CHANGE), strict=False):
        fall, was = -change.value, round(abi.value - change.value, 2)
        limit, worse = limits.limit or 1.0, abi_has_fallen(was, abi.value, limits)
        severity = (
            None if not worse else Severity.URGENT if abi.value < _ABI_GRADES_FROM[0] else Severity.WARNING
        )
        summary = (
            f"{RULES[name].title} at the {str(abi.site).replace('_', ' ')}: {was:.2f} to {abi.value:.2f}"
        )
        yield Verdict(
            window,
            severity,
            not worse and fall < limit - limits.hysteresis,
            summary,
            (abi, change),
            str(abi.site),
        )


def _bilateral(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    found = [
        m
        for m in window.findings.measurements
        if m.code in (Code.PAD_JOINT_PROBABILITY, Code.RISE_TIME_DIFFERENCE)
    ]
    for site in dict.fromkeys(m.site for m in found):
        values = tuple(m for m in found if m.site == site)
        differs = any(m.label in ("positive", "low_risk", "high_risk") for m in values)
        summary = f"{RULES[name].title} at the {site}. {values[0].explanation or ''}".strip()
        yield Verdict(window, Severity.NOTICE if differs else None, not differs, summary, values, str(site))


def _unusable(name: str, window: StoredWindow, limits: Limits) -> Iterator[Verdict]:
    if _vital_sign(window, Code.HEART_RATE):
        yield Verdict(window, clear=True)
    elif not (window.is_reading or window.findings.events):
        advice = dict.fromkeys(channel.advice for channel in window.findings.quality if channel.advice)
        yield Verdict(window, Severity.WARNING, summary=" ".join([f"{RULES[name].title}.", *advice]))


def is_named_otherwise(name: str, window: StoredWindow, limits: Mapping[str, Limits]) -> bool:
    """A lost pulse with asystole or fibrillation is the same episode, and needs no alert of its own."""
    return name == EventKind.PULSE_LOST and any(
        limits[event.kind].enabled for event in _events(window, *_NAMED_ARRESTS)
    )


JUDGES: dict[str, Callable[[str, StoredWindow, Limits], Iterator[Verdict]]] = {
    **dict.fromkeys(map(str, ARRESTS), _arrest),
    "tachycardia": _heart_rate,
    "bradycardia": _heart_rate,
    "irregular_rhythm": _irregular,
    "low_spo2": partial(_level, Code.SPO2),
    "low_pressure": partial(_level, Code.SYSTOLIC),
    "low_mean_pressure": _mean_alone,
    "high_pressure": partial(_level, Code.SYSTOLIC),
    "slow_breathing": partial(_level, Code.RESPIRATORY_RATE),
    "fast_breathing": partial(_level, Code.RESPIRATORY_RATE),
    "news2": _early_warning_score,
    "abi_worsening": _abi,
    "bilateral_screen": _bilateral,
    "signal_unusable": _unusable,
}
