"""An episode that gets worse with no higher severity to rise to. Pure."""

from collections.abc import Iterable, Mapping
from typing import Any

from vasomon.domain.findings import Code
from vasomon.domain.rules import Limits
from vasomon_notify.rules.checks import ARRESTS, Verdict, abi_has_fallen

# From here on it is no longer a pause.
_SUSTAINED_S = 10.0


def leg_is_worse(told: Iterable[Mapping[str, Any]], breach: Verdict, limits: Limits) -> bool:
    """By the rule's own measure, from the ABI that people were last told of."""
    was = next(value for value in told if value["code"] == Code.ABI)
    return abi_has_fallen(was["value"], breach.values[0].value, limits)


def is_sustained_arrest(rule: str, verdict: Verdict) -> bool:
    return rule in ARRESTS and any(
        event.kind == rule and event.end_s - event.start_s >= _SUSTAINED_S
        for event in verdict.window.findings.events
    )
