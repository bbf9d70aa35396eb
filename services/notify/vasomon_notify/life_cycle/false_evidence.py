"""Keeps a value that was withdrawn or corrected from hiding the true ones that follow it."""

from dataclasses import replace

from msgspec import structs

from vasomon.domain.alerts import Alert, Breach, Severity
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.window_rule import AllLimits
from vasomon_notify.life_cycle.events import ReadingChanged

# Any true breach is worse than this level, on every rule's scale.
_BELOW_ALL_LEVELS = -1e6


def without_false_evidence(alert: Alert, event: ReadingChanged, limits: AllLimits) -> Alert:
    """The alert stays, because a patient could otherwise end it by withdrawing a true reading.

    If a false value is all that it has, it still shows that value, but the next breach counts as worse.
    """
    rule, (since, until) = WINDOW_RULES[alert.rule], event.near
    standing = {(r.window.origin_id, r.level) for one in event.readings for r in rule.results(one, limits)}

    def is_false(breach: Breach) -> bool:
        is_near = breach.reading_id is not None and since <= breach.at < until
        return is_near and (breach.reading_id, breach.level) not in standing

    def corrected(worst: Breach, latest: Breach) -> tuple[Breach, Breach]:
        if is_false(latest):
            latest = structs.replace(latest, level=_BELOW_ALL_LEVELS, severity=Severity.NOTICE)
        return latest if is_false(worst) else worst, latest

    worst, latest = corrected(alert.episode.worst, alert.episode.latest)
    alert = replace(alert, episode=replace(alert.episode, worst=worst, latest=latest))
    if alert.seen is None:
        return alert
    worst, latest = corrected(alert.seen.worst, alert.seen.latest)
    return replace(alert, seen=structs.replace(alert.seen, worst=worst, latest=latest))
