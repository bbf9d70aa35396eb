"""Decides who is notified of an alert, and who is next if nobody acknowledges it.

A timer drives the escalation, so it goes on even when no new data arrives.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Unpack
from uuid import UUID

from vasomon.db.connections import Connection, Database, fetch_optional, fetch_value, fetch_values
from vasomon.db.store import outbox
from vasomon.db.store.alerts import ALERT_COLUMNS, AlertChanges, AlertRow, AlertState, change_alert
from vasomon.domain.rules import RULES, AlertKind, Severity
from vasomon.observability import liveness

DOCTOR, CARE_TEAM, ON_CALL = 0, 1, 2
_GIVE_UP_AFTER = timedelta(days=1)


@dataclass(frozen=True)
class _DueAlert(AlertRow):
    """An alert whose escalation is due or whose snooze has ended, with the database's current time."""

    now: datetime


def open_alert(db: Connection, patient_id: UUID, rule: str, **columns: Unpack[AlertChanges]) -> AlertRow:
    alert_id = fetch_value(
        db,
        UUID,
        "INSERT INTO alerts (patient_id, rule, severity, state, summary, late, started_at, last_seen_at)"
        " VALUES (%s, %s, 'notice', 'open', '', false, now(), now()) RETURNING id",
        (patient_id, rule),
    )
    return change_alert(db, alert_id, "opened", **columns)


@dataclass(frozen=True)
class Escalation:
    """`step` is how long each level has to acknowledge an urgent alert before the next is notified."""

    step: timedelta

    def begin(self, db: Connection, alert: AlertRow, occasion: str) -> None:
        """Notifies the patient and their first doctor. For an urgent alert, schedules the next level."""
        if RULES[alert.rule].kind != AlertKind.REVIEW and occasion != "reminder":
            _notify(db, alert, alert.patient_id, occasion, must_reach=False)
        reached = _notify_level(db, alert, DOCTOR, occasion)
        if not reached and alert.severity == Severity.WARNING:
            _notify_other_doctors(db, alert, occasion)
        wait = self.step if reached else timedelta(0)
        db.execute(
            "UPDATE alerts SET notified = true, escalation_level = 0,"
            " escalate_at = CASE WHEN severity = 'urgent' THEN now() + %s END WHERE id = %s",
            (wait, alert.id),
        )

    def run_due(self, database: Database) -> None:
        """Escalates the alerts that are due, and reopens those whose snooze has ended.

        Each alert has its own transaction. Its row lock keeps other replicas out, and a crash loses nothing.
        """
        while True:
            liveness.beat()
            with database.transaction() as db:
                alert = _lock_due_alert(db)
                if alert is None:
                    return
                if alert.state == AlertState.SNOOZED:
                    reopened = change_alert(
                        db, alert.id, "snooze ended", state=AlertState.OPEN, snoozed_until=None
                    )
                    self.begin(db, reopened, "reminder")
                else:
                    self._escalate(db, alert)

    def _escalate(self, db: Connection, alert: _DueAlert) -> None:
        """An alert escalates even after the patient has recovered: someone must learn that a heart paused."""
        level = min(alert.escalation_level + 1, ON_CALL)
        reached = _notify_level(db, alert, level, "escalated")
        wait = self.step if reached or level == ON_CALL else timedelta(0)
        recent = alert.now - max(alert.opened_at, alert.last_seen_at) < _GIVE_UP_AFTER
        due_at = alert.now + wait if recent else None
        change_alert(db, alert.id, "escalated", escalation_level=level, escalate_at=due_at)


def skip_unreachable_doctor(
    db: Connection, alert_id: UUID | None, person_id: UUID | None, occasion: str
) -> None:
    """Has the next people notified at once, so that they do not wait for a doctor who cannot be reached."""
    query = f"SELECT {ALERT_COLUMNS} FROM alerts WHERE id = %s AND patient_id <> %s FOR NO KEY UPDATE"
    alert = fetch_optional(db, AlertRow, query, (alert_id, person_id))
    if alert is None:
        return
    if alert.merged_into:
        skip_unreachable_doctor(db, alert.merged_into, person_id, occasion)
    elif alert.escalate_at and alert.escalation_level < ON_CALL:
        db.execute("UPDATE alerts SET escalate_at = now() WHERE id = %s", (alert.id,))
    elif alert.severity == Severity.WARNING and alert.state == AlertState.OPEN:
        _notify_other_doctors(db, alert, occasion)


def _lock_due_alert(db: Connection) -> _DueAlert | None:
    return fetch_optional(
        db,
        _DueAlert,
        f"SELECT {ALERT_COLUMNS}, now() FROM alerts JOIN people ON people.id = patient_id"
        " WHERE escalate_at <= now() OR (state = 'snoozed' AND snoozed_until <= now())"
        " LIMIT 1 FOR KEY SHARE OF people SKIP LOCKED FOR UPDATE OF alerts SKIP LOCKED",
    )


def _notify_other_doctors(db: Connection, alert: AlertRow, occasion: str) -> None:
    """A warning does not escalate. If it does not reach the first doctor, the others are notified once."""
    for doctor_id in fetch_values(
        db,
        UUID,
        """
        SELECT doctor_id FROM care_links WHERE patient_id = %(patient)s AND NOT EXISTS (
            SELECT FROM deliveries WHERE alert_id = %(alert)s AND person_id = doctor_id
            AND created_at >= (SELECT max(at) FROM alert_history WHERE alert_id = %(alert)s
                               AND change IN ('opened', 'worsened', 'snooze ended')))
        """,
        {"patient": alert.patient_id, "alert": alert.id},
    ):
        _notify(db, alert, doctor_id, occasion)


def _notify_level(db: Connection, alert: AlertRow, level: int, occasion: str) -> bool:
    """Returns whether a message to any doctor was queued."""
    query = "SELECT doctor_id FROM care_links WHERE patient_id = %s ORDER BY created_at, doctor_id"
    team = fetch_values(db, UUID, query, (alert.patient_id,))
    reached = [_notify(db, alert, doctor, occasion) for doctor in (team[:1] if level == DOCTOR else team)]
    if level == ON_CALL:
        on_call = fetch_values(db, str, "SELECT name FROM destinations WHERE on_call ORDER BY position")
        outbox.queue_message(db, alert.id, None, occasion, on_call)
    return any(reached)


def _notify(
    db: Connection, alert: AlertRow, person_id: UUID, occasion: str, *, must_reach: bool = True
) -> bool:
    """Returns whether a message was queued.

    With `must_reach`, a warning or urgent alert for a person with no contact is stored as a failed message,
    which operators see.
    """
    contacts = outbox.contacts_of(db, person_id)
    wanted = [name for name, least in contacts if alert.severity.rank >= least.rank]
    if wanted or (must_reach and not contacts and alert.severity != Severity.NOTICE):
        outbox.queue_message(db, alert.id, person_id, occasion, wanted)
    return bool(wanted)
