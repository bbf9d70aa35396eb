"""Decides from a rule's results, in time order, whether a breach or a recovery has lasted long enough.

Both are counted in seconds of signal. Time that two devices cover counts once. A single reading is always
enough, because it is a deliberate measurement.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime

from vasomon.domain.rules import Severity
from vasomon_notify.rules.results import RuleResult

# This share of the required time is enough, because devices' clocks and recordings' lengths are not exact.
_ENOUGH_SHARE = 0.95
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def persistent_run(
    results: Iterable[RuleResult], newest: RuleResult, severity: Severity, least_s: float
) -> list[RuleResult] | None:
    """Returns the unbroken run that holds `newest` and is at least this severe, if it lasts `least_s`."""
    for run in _runs(results, lambda r: r.severity is not None and r.severity.rank >= severity.rank):
        if any(r.window.key == newest.window.key for r in run) and _reached_at(run, least_s):
            return run
    return None


def recovered_at(results: Iterable[RuleResult], least_s: float) -> datetime | None:
    return next(
        (end for run in _runs(results, lambda r: r.clear) if (end := _reached_at(run, least_s))), None
    )


def _runs(results: Iterable[RuleResult], holds: Callable[[RuleResult], bool]) -> Iterator[list[RuleResult]]:
    run: list[RuleResult] = []
    for result in results:
        if holds(result):
            run.append(result)
        elif run:
            yield run
            run = []
    if run:
        yield run


def _reached_at(run: list[RuleResult], least_s: float) -> datetime | None:
    total_s, counted_until = 0.0, _LONG_AGO
    for window in (result.window for result in run):
        total_s += max(0.0, (window.ended_at - max(window.started_at, counted_until)).total_seconds())
        counted_until = max(counted_until, window.ended_at)
        if window.is_reading or total_s >= _ENOUGH_SHARE * least_s:
            return window.ended_at
    return None
