"""A patient's findings in time order. They are read lazily, because most decisions need only a few."""

import heapq
from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, groupby
from operator import attrgetter
from typing import Protocol

from vasomon.domain.catalogue import Code
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule

_END = attrgetter("ended_at")
# The search for a rule's next result gives up after a day's windows without one, or with only ones that
# look clear and so cannot show a recovery. Readings are still searched.
_MOST_WINDOWS_WITHOUT_RESULT = 2880


class Findings(Protocol):
    """Windows, or readings, in the order of their ends. With `having`, only those with a value of it."""

    def before(self, at: datetime, earliest: datetime, having: Code | None = None) -> Iterator[Window]:
        """Yields those that end in [earliest, at), newest first."""

    def since(self, at: datetime, having: Code | None = None) -> Iterator[Window]:
        """Yields those that end at or after `at`, oldest first."""


def only_having(code: Code | None, windows: Iterable[Window]) -> Iterator[Window]:
    return (w for w in windows if code is None or any(m.code == code for m in w.findings.measurements))


class FindingsInMemory:
    def __init__(self, windows: Iterable[Window] = ()) -> None:
        self._windows = sorted(windows, key=_END)

    def add(self, window: Window) -> None:
        insort(self._windows, window, key=_END)

    def before(self, at: datetime, earliest: datetime, having: Code | None = None) -> Iterator[Window]:
        first, stop = (bisect_left(self._windows, time, key=_END) for time in (earliest, at))
        return only_having(having, (self._windows[index] for index in reversed(range(first, stop))))

    def since(self, at: datetime, having: Code | None = None) -> Iterator[Window]:
        first = bisect_left(self._windows, at, key=_END)
        return only_having(having, (self._windows[index] for index in range(first, len(self._windows))))


# Each part of a history is a `Findings`. The parts are merged as they are read.
History = tuple[Findings, ...]


@dataclass(frozen=True)
class Results:
    """One rule's results for one subject, over a history."""

    rule: WindowRule
    subject: str
    limits: AllLimits
    history: History

    def before(self, at: datetime, earliest: datetime) -> Iterator[Result]:
        parts = (
            self._of(part.before(at, earliest, self.rule.needs), newest_first=True) for part in self.history
        )
        return heapq.merge(*parts, key=order_of, reverse=True)

    def since(self, at: datetime) -> Iterator[Result]:
        return heapq.merge(
            *(self._of(part.since(at, self.rule.needs)) for part in self.history), key=order_of
        )

    def _of(self, windows: Iterator[Window], *, newest_first: bool = False) -> Iterator[Result]:
        without_result = 0
        for _, together in groupby(windows, _END):
            results = chain.from_iterable(self.rule.results(window, self.limits) for window in together)
            own = [result for result in results if result.subject == self.subject]
            yield from sorted(own, key=order_of, reverse=newest_first)
            without_result = without_result + 1 if all(r.only_looks_clear for r in own) else 0
            if without_result > _MOST_WINDOWS_WITHOUT_RESULT:
                return


def order_of(result: Result) -> tuple[datetime, int, float]:
    """Of results at the same time the worst comes last, so that a clear one cannot cancel it."""
    return result.at, result.rank, result.level
