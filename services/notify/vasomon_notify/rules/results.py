"""The result of checking one window or reading against one rule."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Measurement
from vasomon.domain.rules import RULES, Limits, Severity


@dataclass(frozen=True)
class RuleResult:
    """A result with a `severity` is a breach of the rule. A `clear` result counts towards recovery.

    A result that is neither has a value that is inside its limit, but by less than the hysteresis.
    """

    window: StoredWindow
    severity: Severity | None = None
    clear: bool = False
    summary: str = ""
    values: tuple[Measurement, ...] = ()
    # The site, if the rule raises a separate alert for each.
    subject: str = ""
    # Whether the breach raises an alert without waiting for the rule's persistence.
    immediate: bool = False
    # The start and end of the breach, after the window's start. None stands for the whole window.
    span_s: tuple[float, float] | None = None

    @property
    def started_at(self) -> datetime:
        return self.window.started_at + timedelta(seconds=self.span_s[0] if self.span_s else 0)

    @property
    def ended_at(self) -> datetime:
        if self.span_s is None:
            return self.window.ended_at
        return self.window.started_at + timedelta(seconds=self.span_s[1])


def compare_with_limits(
    name: str, window: StoredWindow, limits: Limits, value: float, *inputs: Measurement
) -> RuleResult:
    """`inputs` are the measurements that `value` comes from."""
    rule = RULES[name]

    def beyond(limit: float | None, margin: float = 0) -> bool:
        return limit is not None and rule.sign * (value - limit) > -margin

    severity = (
        Severity.URGENT if beyond(limits.urgent_limit) else Severity.WARNING if beyond(limits.limit) else None
    )
    clear = not (beyond(limits.limit, limits.hysteresis) or beyond(limits.urgent_limit, limits.hysteresis))
    return RuleResult(window, severity, clear, f"{rule.title}: {value:.0f} {rule.unit}", inputs)
