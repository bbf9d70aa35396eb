"""Passes a patient's alerts on when one of their doctors can no longer look after them."""

from dataclasses import replace

from vasomon.domain.alerts import Alert
from vasomon_notify.life_cycle.announcing import announce, is_escalating
from vasomon_notify.life_cycle.decision import Decision, Message, Occasion
from vasomon_notify.life_cycle.events import DoctorLeft


def hand_over(decision: Decision, event: DoctorLeft) -> None:
    """What the doctor had taken opens again, and what was waiting for them goes to whoever is now first."""
    for alert in list(decision.alerts.values()):
        if not alert.is_taken:
            if is_escalating(alert) or (alert.notified and not alert.is_over):
                level = alert.escalation_level
                decision.messages.append(Message(alert.id, Occasion.REMINDER, level, unless_sent=True))
        elif event.for_good and not (alert.is_over or alert.upload_id) and _was_taken_by(alert, event):
            reopened = decision.put(replace(alert.untaken(), seen=None), "handed over")
            announce(decision, reopened, Occasion.REMINDER)


def _was_taken_by(alert: Alert, event: DoctorLeft) -> bool:
    """A snooze from before an upgrade does not say whose it is, so it ends with any doctor's leaving."""
    return (alert.acknowledged_by or (alert.seen and alert.seen.by)) in (event.doctor_id, None)
