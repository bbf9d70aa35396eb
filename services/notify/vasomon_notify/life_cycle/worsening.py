"""Decides whether an episode is clearly worse than when a doctor last took its alert or was sent it."""

from collections.abc import Iterator

from vasomon.domain.alerts import Alert, Breach, Episode, Seen
from vasomon.domain.rules import Limits
from vasomon.domain.rules.trust import is_cuffless
from vasomon.domain.rules.window_rule import WindowRule


def has_worsened(rule: WindowRule, limits: Limits, alert: Alert, now: Episode, new: Breach | None) -> bool:
    """`new` is the breach that has just arrived, which need be neither the worst nor the latest."""
    if now.severity.rank > alert.episode.severity.rank:
        return True
    return alert.seen is not None and any(
        _confirms_an_estimate(seen, breach)
        or rule.is_clearly_worse(seen, breach, limits, taken=alert.is_taken)
        for seen, breach in _comparisons(alert.seen, now, new)
    )


def _confirms_an_estimate(seen: Breach, now: Breach) -> bool:
    """An earlier release raised alerts from cuffless pressures. Taking one must not hide a true breach."""
    return any(map(is_cuffless, seen.values)) and not any(map(is_cuffless, now.values))


def _comparisons(seen: Seen, now: Episode, new: Breach | None) -> Iterator[tuple[Breach, Breach]]:
    # For the latest breach, the episode knows more than the window alone: how long an arrest has lasted.
    new = new if new and new.at < now.latest.at else None
    for breach in (now.worst, now.latest, new):
        if breach and breach.at > seen.latest.at:
            yield seen.latest, breach
    # A breach from before the doctor looked, which they cannot have seen, is held against the worst they saw.
    for breach in (now.worst if now.worst.level > seen.worst.level else None, new):
        if breach and breach.at <= seen.latest.at:
            yield seen.worst, breach
