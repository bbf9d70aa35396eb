"""A rule for a condition that comes and goes, whose bouts all belong to one episode."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.window_rule import Result, WindowRule


@dataclass(frozen=True, kw_only=True)
class RecurringRule(WindowRule):
    """Clear results between bouts end nothing, and `recovery_s` does not apply.

    An episode ends with the first clear result that comes `max_gap` after its last confirmed breach.
    """

    @abstractmethod
    def confirmed(self, results: Sequence[Result], limits: Limits) -> Iterable[Result]:
        """Returns the breaches that count, among consecutive results. Both are in time order."""

    @abstractmethod
    def within_reach(self, new: Result, side: Iterator[Result], limits: Limits) -> list[Result]:
        """Reads away from `new`, as far as the results can change its meaning, or it can change theirs."""

    @property
    def needs_confirmation(self) -> bool:
        """Whether a breach counts only with others, so that a clear result between them can undo it."""
        return bool(self.default.persistence_s)
