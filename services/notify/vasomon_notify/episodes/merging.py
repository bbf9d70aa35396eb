"""Merges two alerts that turn out to be the same episode."""

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertRow, AlertState, change_alert


def unresolved_state(alert: AlertRow) -> AlertState:
    """Returns the state that the alert has, or would have, while its episode goes on."""
    if alert.acknowledged_at:
        return AlertState.ACKNOWLEDGED
    return AlertState.SNOOZED if alert.snoozed_until else AlertState.OPEN


def merge(db: Connection, earlier: AlertRow, into: AlertRow) -> None:
    """The merged alert keeps the cause, acknowledgement, snooze and escalation of the more severe alert.

    Acknowledging a warning must not silence an urgent alert. At equal severity, an alert that has notified
    someone goes before one that has not, and otherwise the newer alert goes first.
    """
    change_alert(db, earlier.id, "merged", state=AlertState.RESOLVED, merged_into=into.id, escalate_at=None)
    if _precedence(earlier) > _precedence(into):
        change_alert(
            db,
            into.id,
            "merged",
            state=into.state if into.state == AlertState.RESOLVED else unresolved_state(earlier),
            severity=earlier.severity,
            summary=earlier.summary,
            evidence=earlier.evidence,
            recording_id=earlier.recording_id,
            reading_id=earlier.reading_id,
            annotation=earlier.annotation,
            notified=earlier.notified,
            escalate_at=earlier.escalate_at,
            escalation_level=earlier.escalation_level,
            acknowledged_by=earlier.acknowledged_by,
            acknowledged_at=earlier.acknowledged_at,
            note=earlier.note,
            snoozed_until=earlier.snoozed_until,
        )


def _precedence(alert: AlertRow) -> tuple[int, bool]:
    return alert.severity.rank, alert.notified
