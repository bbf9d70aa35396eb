"""Makes one alert of two that turn out to be the same episode."""

from typing import Any

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertState, change_alert
from vasomon.domain.rules import Severity

_CAUSE = ("severity", "summary", "recording_id", "reading_id", "annotation")
_HANDLING = (
    *("notified", "escalate_at", "escalation_level"),
    *("acknowledged_by", "acknowledged_at", "note", "snoozed_until"),
)


def unresolved_state(alert: Any) -> AlertState:
    if alert.acknowledged_at:
        return AlertState.ACKNOWLEDGED
    return AlertState.SNOOZED if alert.snoozed_until else AlertState.OPEN


def merge(db: Connection, earlier: Any, into: Any) -> None:
    """The worse of the two decides whether it is taken: to take a warning is not to take an emergency."""
    change_alert(db, earlier.id, "merged", state=AlertState.RESOLVED, merged_into=into.id, escalate_at=None)
    if _weight(earlier) > _weight(into):
        kept = {name: getattr(earlier, name) for name in (*_CAUSE, *_HANDLING)}
        state = into.state if into.state == AlertState.RESOLVED else unresolved_state(earlier)
        change_alert(db, into.id, "merged", state=state, evidence=earlier.evidence, **kept)


def _weight(alert: Any) -> tuple[int, bool]:
    return Severity(alert.severity).rank, alert.notified
