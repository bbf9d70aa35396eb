"""Sends the first message about an alert's news, unless another message about the past stands for it."""

from dataclasses import replace
from datetime import timedelta

from vasomon.domain.alerts import Alert, Seen, Severity
from vasomon.domain.rules import RULES
from vasomon_notify.life_cycle.decision import Decision, Level, Message, Occasion

# While late data is coming in, an episode's recovery usually arrives within this time of its breaches.
_WAIT_FOR_RECOVERY = timedelta(seconds=60)
_MAY_GO_ON_FOR = timedelta(hours=1)


def announce(decision: Decision, alert: Alert, occasion: Occasion) -> Alert:
    """An urgent alert starts to escalate. One that is escalating already keeps its level and its deadline."""
    situation, taken_by = decision.situation, alert.seen and alert.seen.by
    if not is_escalating(alert):
        due_at = situation.now + situation.policy.escalate_after
        alert = replace(
            alert, escalation_level=Level.DOCTOR, escalate_at=due_at if _is_urgent(alert) else None
        )
    decision.messages.append(Message(alert.id, occasion, alert.escalation_level, taken_by or None))
    return decision.put(replace(_as_reported(alert), reported_with=None))


def report(decision: Decision, alert: Alert) -> Alert:
    """Announces an alert that is new or worse. An urgent one from the past may go with another instead."""
    lead = _lead_for(decision, alert) if _is_urgent(alert) and is_past(alert) else None
    if lead is None:
        return announce(decision, alert, Occasion.WORSENED if alert.seen else Occasion.OPENED)
    if lead.id == alert.id:
        return decision.put(_as_reported(alert))
    changes = [] if alert.reported_with else ["reported with another alert"]
    follower = decision.put(replace(_as_reported(alert), reported_with=lead.id, escalate_at=None), *changes)
    return watch_follower(decision, follower)


def watch_follower(decision: Decision, alert: Alert) -> Alert:
    """An alert that was reported with another gets its own message if its episode turns out to go on."""
    if not is_past(alert):
        return announce(decision, alert, Occasion.OPENED)
    due_at = None if alert.is_over else alert.escalate_at or decision.situation.now + _WAIT_FOR_RECOVERY
    return decision.put(replace(alert, escalate_at=due_at))


def check_follower(decision: Decision, alert: Alert) -> None:
    """An episode that shows no recovery waits while its lead escalates. After that it needs its own message.

    It needs none if it was last seen too long ago to be going on.
    """
    now, lead = decision.situation.now, alert.reported_with and decision.alerts.get(alert.reported_with)
    if now - alert.episode.latest.at > _MAY_GO_ON_FOR:
        decision.put(replace(alert, escalate_at=None))
    elif lead and is_escalating(lead):
        decision.put(replace(alert, escalate_at=now + _WAIT_FOR_RECOVERY))
    else:
        report(decision, replace(alert, seen=None, escalate_at=None, reported_with=None))


def release_followers(decision: Decision, lead: Alert) -> None:
    """Reports anew the alerts that went with one which is no longer urgent."""
    followers = [alert for alert in decision.alerts.values() if alert.reported_with == lead.id]
    for alert in sorted(followers, key=_danger, reverse=True):
        report(decision, replace(alert, seen=None))


def fold_finished(decision: Decision) -> None:
    """Lets only the most dangerous of the finished episodes escalate, from the furthest step of any."""
    finished = [alert for alert in decision.alerts.values() if alert.is_over and is_escalating(alert)]
    if len(finished) < 2:
        return
    lead = _most_dangerous(finished)
    for alert in finished:
        if alert is not lead:
            decision.put(
                replace(alert, reported_with=lead.id, escalate_at=None), "reported with another alert"
            )
    level = max(alert.escalation_level for alert in finished)
    due_at = min(alert.escalate_at for alert in finished if alert.escalate_at)
    decision.put(replace(lead, escalation_level=level, escalate_at=due_at))


def is_escalating(alert: Alert) -> bool:
    return alert.escalate_at is not None and alert.reported_with is None


def is_past(alert: Alert) -> bool:
    """Returns whether the episode has finished, or may have: nothing live shows it."""
    return alert.is_over or alert.episode.latest.late


def _lead_for(decision: Decision, alert: Alert) -> Alert | None:
    """Returns an alert about the past that is escalating, and whose message was of something as dangerous."""
    if is_escalating(alert):
        told = alert.seen and RULES[alert.rule].danger(alert.seen.worst.level) >= _danger(alert)
        return alert if told else None
    others = (other for other in decision.alerts.values() if other.id != alert.id)
    leads = [a for a in others if is_escalating(a) and is_past(a) and _danger(a) >= _danger(alert)]
    return _most_dangerous(leads) if leads else None


def _most_dangerous(alerts: list[Alert]) -> Alert:
    """Among equals this is the oldest, so that the link in the first message stays the one to take."""
    return min(alerts, key=lambda alert: (-_danger(alert), alert.opened_at))


def _danger(alert: Alert) -> int:
    return RULES[alert.rule].danger(alert.episode.worst.level)


def _is_urgent(alert: Alert) -> bool:
    return alert.episode.severity == Severity.URGENT


def _as_reported(alert: Alert) -> Alert:
    return replace(alert, notified=True, seen=Seen.of(alert.episode))
