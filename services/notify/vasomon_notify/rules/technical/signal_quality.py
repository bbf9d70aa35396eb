"""The rule for a device that sends recordings in which no heartbeat can be read."""

from collections.abc import Iterator

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code
from vasomon.domain.rules import RULES, Limits, Severity
from vasomon_notify.rules.inputs import vital_sign
from vasomon_notify.rules.results import RuleResult


def check_signal(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    if vital_sign(window, Code.HEART_RATE):
        yield RuleResult(window, clear=True)
    elif not (window.is_reading or window.findings.events):
        advice = dict.fromkeys(channel.advice for channel in window.findings.quality if channel.advice)
        yield RuleResult(window, Severity.WARNING, summary=" ".join([f"{RULES[name].title}.", *advice]))
