"""The rule for atrial fibrillation (AF). It warns once, however often the AF comes back."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from vasomon.domain.alerts import Severity
from vasomon.domain.findings import Code, EventKind
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.window_rule import ENOUGH_SHARE, AllLimits, Result, Window

# Windows further apart than this, and than `_GAP_IN_INTERVALS` of the device, do not confirm each other.
_LONGEST_GAP, _GAP_IN_INTERVALS = timedelta(days=2), 2.5
# The model misses about one AF window in ten, so one miss is allowed for each such part of the persistence.
_PERSISTENCE_PER_MISS_S = 120


class _Proof(NamedTuple):
    """So many `windows` with AF confirm it, at least `spacing` apart and with at most `misses` between.

    They must stand for `watched_s`, and one must be from a device that sends at most every `interval_s`.
    """

    windows: int
    misses: int
    spacing: timedelta = timedelta(0)
    watched_s: float = 0.0
    interval_s: float = 0.0

    def is_met_by(self, breaches: Sequence[Result]) -> bool:
        if len(breaches) < self.windows or all(
            r.window.sender.interval_s < self.interval_s for r in breaches
        ):
            return False
        count, counted_at, watched_s = 0, None, 0.0
        for index, result in enumerate(breaches):
            since_last_s = (result.at - breaches[index - 1].at).total_seconds() if index else float("inf")
            watched_s += min(result.window.stands_for_s, since_last_s)
            if counted_at is None or result.at - counted_at > ENOUGH_SHARE * self.spacing:
                count, counted_at = count + 1, result.at
        return count >= self.windows and watched_s >= ENOUGH_SHARE * self.watched_s


# One or two windows in a hundred are false. The fewer a device sends, the fewer can meet by chance.
_OF_SPARSE_WINDOWS = (
    _Proof(windows=3, misses=0, spacing=timedelta(minutes=10)),
    _Proof(windows=2, misses=0, spacing=timedelta(hours=3), interval_s=3600),
    _Proof(windows=3, misses=3, spacing=timedelta(hours=3), interval_s=3600),
)


class AtrialFibrillationRule(RecurringRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """A window that could not be judged has no burden, and so gives no result."""
        for burden in self.trusted(window, Code.AF_BURDEN)[:1]:
            if burden.value:
                values = tuple(filter(None, [self.vital_sign(window, Code.HEART_RATE)]))
                events = window.events(EventKind.ATRIAL_FIBRILLATION)
                yield Result(window, Severity.WARNING, summary=self.title, values=values, events=events)
            else:
                yield Result(window, clear=True)

    def confirmed(self, results: Sequence[Result], limits: Limits) -> Iterable[Result]:
        for connected in _connected(results):
            bouts, proven = _bouts(connected), set[int]()
            for proof in (_lasting(limits), *_OF_SPARSE_WINDOWS):
                for first in range(len(bouts)):
                    span = range(first, min(first + proof.misses + 1, len(bouts)))
                    if proof.is_met_by([result for index in span for result in bouts[index]]):
                        proven.update(span)
            yield from (result for index in sorted(proven) for result in bouts[index])

    def within_reach(self, new: Result, side: Iterator[Result], limits: Limits) -> list[Result]:
        """Reads until there are too many misses for any proof, or enough AF to need no other."""
        lasting, found, last = _lasting(limits), list[Result](), new
        most_misses = max(proof.misses for proof in (lasting, *_OF_SPARSE_WINDOWS))
        for result in side:
            if _is_gap(last, result):
                break
            found.append(result)
            breaches, last = sorted((r for r in found if r.severity), key=lambda r: r.at), result
            misses = len(found) - len(breaches)
            if misses > most_misses or (misses <= lasting.misses and lasting.is_met_by(breaches)):
                break
        return found


def _lasting(limits: Limits) -> _Proof:
    misses = int(limits.persistence_s // _PERSISTENCE_PER_MISS_S)
    return _Proof(windows=4, misses=misses, watched_s=limits.persistence_s)


def _is_gap(one: Result, other: Result) -> bool:
    interval_s = max(one.window.sender.interval_s, other.window.sender.interval_s)
    return abs(one.at - other.at) > max(_LONGEST_GAP, timedelta(seconds=_GAP_IN_INTERVALS * interval_s))


def _connected(results: Sequence[Result]) -> list[list[Result]]:
    parts: list[list[Result]] = []
    for result in results:
        if not parts or _is_gap(parts[-1][-1], result):
            parts.append([])
        parts[-1].append(result)
    return parts


def _bouts(results: Sequence[Result]) -> list[list[Result]]:
    """Cuts at each clear result, so that one miss lies between two neighbouring bouts. Some are empty."""
    bouts: list[list[Result]] = [[]]
    for result in results:
        if result.severity:
            bouts[-1].append(result)
        else:
            bouts.append([])
    return bouts


RULES = (
    AtrialFibrillationRule(
        name="atrial_fibrillation",
        title="Atrial fibrillation",
        for_patient="Your heartbeat has been uneven in a way that looks like atrial fibrillation."
        " Tell your doctor within a day. If you have chest pain, feel faint, or have sudden weakness or"
        " trouble speaking, call the emergency services.",
        codes=(Code.AF_BURDEN, Code.HEART_RATE),
        needs=Code.AF_BURDEN,
        # With the misses that are allowed, this covers the five minutes of the rule for an irregular rhythm.
        default=Limits(persistence_s=240),
        max_gap=timedelta(days=30),
    ),
)
