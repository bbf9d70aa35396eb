"""Keeps a rule quiet while the alert of another rule gives its finding a more exact name."""

from dataclasses import replace
from datetime import datetime

from vasomon.domain.alerts import Alert
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.window_rule import Window, WindowRule
from vasomon_notify.life_cycle.decision import Decision
from vasomon_notify.life_cycle.events import Upload


def leave_to_cover(decision: Decision, rule: WindowRule, window: Window, upload: Upload | None) -> bool:
    """Returns whether another alert covers the rule in this window. That alert then replaces the rule's own.

    An alert that nobody was told of, because only late data showed it, does not cover live data.
    """
    if rule.covered_by_alert is None:
        return False
    alerts = [a for a in decision.alerts.values() if a.upload_id == (upload and upload.id) and not a.closed]
    for cover in (alert for alert in alerts if alert.rule == rule.covered_by_alert):
        is_known = cover.notified or cover.is_taken or window.late or upload is not None
        if is_known and _is_in_force(cover, window.ended_at):
            note = f"The alert for {WINDOW_RULES[cover.rule].title.lower()} has taken the place of this one."
            for own in (alert for alert in alerts if alert.rule == rule.name and not alert.is_over):
                # One whose episode ended long before is another episode, even if no recovery was seen.
                if cover.episode.first_at - rule.max_gap <= own.episode.latest.at <= window.ended_at:
                    decision.put(replace(own, closed=True, annotation=note), "resolved")
            return True
    return False


def _is_in_force(alert: Alert, at: datetime) -> bool:
    episode = alert.episode
    return episode.first_at <= at <= episode.latest.at + WINDOW_RULES[alert.rule].max_gap
