"""Persistence and recovery, from a rule's verdicts in time order. Pure.

Both are counted in seconds of signal, once even where two devices cover the same time. A reading is a
deliberate measurement, and is enough by itself.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime

from vasomon.domain.rules import Severity
from vasomon_notify.rules.checks import Verdict

# Devices' clocks and recordings' lengths are not exact.
_SLACK = 0.95
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def persistent_run(
    verdicts: Iterable[Verdict], newest: Verdict, severity: Severity, least_s: float
) -> list[Verdict] | None:
    """The unbroken run around `newest` at this severity or worse, if it lasts long enough."""
    for run in _runs(verdicts, lambda v: v.severity is not None and v.severity.rank >= severity.rank):
        if any(v.window.key == newest.window.key for v in run) and _reached_at(run, least_s):
            return run
    return None


def recovered_at(verdicts: Iterable[Verdict], least_s: float) -> datetime | None:
    return next(
        (end for run in _runs(verdicts, lambda v: v.clear) if (end := _reached_at(run, least_s))), None
    )


def _runs(verdicts: Iterable[Verdict], holds: Callable[[Verdict], bool]) -> Iterator[list[Verdict]]:
    run: list[Verdict] = []
    for verdict in verdicts:
        if holds(verdict):
            run.append(verdict)
        elif run:
            yield run
            run = []
    if run:
        yield run


def _reached_at(run: list[Verdict], least_s: float) -> datetime | None:
    total_s, counted_until = 0.0, _LONG_AGO
    for window in (verdict.window for verdict in run):
        total_s += max(0.0, (window.ended_at - max(window.started_at, counted_until)).total_seconds())
        counted_until = max(counted_until, window.ended_at)
        if window.is_reading or total_s >= _SLACK * least_s:
            return window.ended_at
    return None
