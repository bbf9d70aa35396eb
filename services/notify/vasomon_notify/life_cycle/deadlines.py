"""What time alone does to alerts: escalation, and the end of a snooze or of an acknowledgement."""

from dataclasses import replace
from datetime import timedelta

from vasomon.domain.alerts import Alert, AlertState, Severity
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon_notify.life_cycle.announcing import announce, check_follower
from vasomon_notify.life_cycle.decision import Decision, Level, Message, Occasion, Situation

# Nobody is paged any more about an episode that has not been seen for this long.
GIVE_UP_AFTER = timedelta(days=1)
# These rules' episodes outlast what made them urgent. Their milder bouts do not end an acknowledgement.
RECURRING_RULES = [name for name, rule in WINDOW_RULES.items() if isinstance(rule, RecurringRule)]


def run_due(decision: Decision) -> None:
    now = decision.situation.now
    for alert in list(decision.alerts.values()):
        if alert.state == AlertState.SNOOZED and alert.snoozed_until and alert.snoozed_until <= now:
            announce(decision, decision.put(alert.untaken(), "snooze ended"), Occasion.REMINDER)
        elif _acknowledgement_has_expired(alert, decision.situation):
            announce(decision, decision.put(alert.untaken(), "acknowledgement expired"), Occasion.REMINDER)
        elif alert.escalate_at and alert.escalate_at <= now:
            if alert.reported_with:
                check_follower(decision, alert)
            else:
                _escalate(decision, alert)


def _acknowledgement_has_expired(alert: Alert, situation: Situation) -> bool:
    """It expires only if the episode has been seen since, so one old cuff reading does not page for ever."""
    acknowledged_at, seen_at = alert.acknowledged_at, alert.episode.latest.ended_at
    return (
        alert.state == AlertState.ACKNOWLEDGED
        and alert.episode.severity == Severity.URGENT
        and (alert.episode.latest.severity == Severity.URGENT or alert.rule not in RECURRING_RULES)
        and acknowledged_at is not None
        and acknowledged_at <= situation.now - situation.policy.acknowledgement_holds
        and seen_at > max(acknowledged_at, situation.now - GIVE_UP_AFTER)
    )


def _escalate(decision: Decision, alert: Alert) -> None:
    """An alert escalates even after the patient has recovered: someone must learn that a heart paused."""
    situation, level = decision.situation, min(alert.escalation_level + 1, Level.ON_CALL)
    group = [alert, *(other for other in decision.alerts.values() if other.reported_with == alert.id)]
    newest = max(max(member.opened_at, member.episode.latest.ended_at) for member in group)
    due_at = (
        situation.now + situation.policy.escalate_after if situation.now - newest < GIVE_UP_AFTER else None
    )
    decision.put(replace(alert, escalation_level=level, escalate_at=due_at), "escalated")
    decision.messages.append(Message(alert.id, Occasion.ESCALATED, level))
