"""Decides whether a breach or a recovery has lasted long enough.

A run is a series of one rule's results, in time order, that no other result interrupts. Time without a value
neither counts towards a run nor breaks it, unless there is too much of it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from vasomon.domain.alerts import Severity
from vasomon.domain.rules import Limits
from vasomon.domain.rules.window_rule import ENOUGH_SHARE, Result, Window, WindowRule

# A value beyond the urgent limit raises its alert after this long, even if the rule's persistence is longer.
_URGENT_PERSISTENCE_S = 60.0
# One window may be an artefact, so a second one is awaited if it is due within this time.
_URGENT_PATIENCE_S, _USUAL_PATIENCE_S = 300.0, 3600.0
# This many values over this long are enough, however little signal they come from. That covers a sensor that
# measures less often than its device sends, and a device that was registered with too short an interval.
_SPARSE_COUNT, _SPARSE_SPAN_S = 3, 900.0
_LONGEST_GAP_IN_RUN = timedelta(hours=3)
# A device may miss one recording without breaking a run or an episode.
_GAP_IN_INTERVALS = 2.5


def allowed_gap(usual: timedelta, interval_s: float) -> timedelta:
    return max(usual, timedelta(seconds=_GAP_IN_INTERVALS * interval_s))


def gap_in_run(rule: WindowRule, *windows: Window) -> timedelta:
    interval_s = min(window.sender.interval_s for window in windows)
    return allowed_gap(min(rule.max_gap, _LONGEST_GAP_IN_RUN), interval_s)


def runs(
    rule: WindowRule, results: Iterable[Result], belongs: Callable[[Result], bool]
) -> Iterator[list[Result]]:
    run: list[Result] = []
    for result in results:
        is_member = belongs(result)
        if run and not (
            is_member and result.at - run[-1].at <= gap_in_run(rule, result.window, run[-1].window)
        ):
            yield run
            run = []
        if is_member:
            run.append(result)
    if run:
        yield run


def is_confirmed(run: Sequence[Result], severity: Severity, limits: Limits) -> bool:
    """Returns whether a run of breaches, all at least this severe, raises an alert of this severity."""
    if severity == Severity.URGENT:
        return bool(
            _long_enough_at(run, min(limits.persistence_s, _URGENT_PERSISTENCE_S), _URGENT_PATIENCE_S)
        )
    return bool(_long_enough_at(run, limits.persistence_s, _USUAL_PATIENCE_S))


def recovered_at(rule: WindowRule, run: Sequence[Result]) -> datetime | None:
    """Returns the moment at which a run of clear results becomes a recovery."""
    return _long_enough_at(run, rule.recovery_s, _USUAL_PATIENCE_S)


def _long_enough_at(run: Sequence[Result], least_s: float, patience_s: float) -> datetime | None:
    """Time that two devices cover counts once. A reading is enough alone, because it is taken on purpose."""
    watched_s = 0.0
    for index, result in enumerate(run):
        window = result.window
        since_last_s = (result.at - run[index - 1].at).total_seconds() if index else float("inf")
        watched_s += min(window.stands_for_s, since_last_s)
        is_corroborated = index > 0 or window.sender.interval_s >= ENOUGH_SHARE * patience_s
        span_s = (result.at - run[0].at).total_seconds()
        if (
            result.immediate
            or window.is_reading
            or (watched_s if is_corroborated else window.length_s) >= ENOUGH_SHARE * least_s
            or (index + 1 >= _SPARSE_COUNT and span_s >= max(least_s, _SPARSE_SPAN_S))
        ):
            return result.at
    return None
