"""Recognises an episode that has become worse although its severity stays the same."""

from collections.abc import Iterable

from vasomon.db.store.alerts import AlertValue
from vasomon.domain.findings import Code
from vasomon.domain.rules import Limits
from vasomon_notify.rules.abi import abi_has_fallen
from vasomon_notify.rules.results import RuleResult
from vasomon_notify.rules.rhythm import ARRESTS

# An arrest that lasts this long is more than a pause.
_SUSTAINED_S = 10.0


def leg_is_worse(reported: Iterable[AlertValue], breach: RuleResult, limits: Limits) -> bool:
    """Returns whether the ABI has fallen again from the value in the alert, by the rule's own limits."""
    earlier = next(value for value in reported if value["code"] == Code.ABI)
    return abi_has_fallen(earlier["value"], breach.values[0].value, limits)


def is_sustained_arrest(rule: str, result: RuleResult) -> bool:
    return rule in ARRESTS and any(
        event.kind == rule and event.end_s - event.start_s >= _SUSTAINED_S
        for event in result.window.findings.events
    )
