"""Who is told of an alert, and who next when nobody takes it. The clock drives this, not new data."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection, Database
from vasomon.db.store import outbox
from vasomon.db.store.alerts import AlertState, change_alert
from vasomon.domain.rules import RULES, AlertKind, Severity
from vasomon.observability import liveness

DOCTOR, CARE_TEAM, ON_CALL = 0, 1, 2
_GIVE_UP_AFTER = timedelta(days=1)


def open_alert(db: Connection, patient_id: UUID, rule: str, **columns: Any) -> Any:
    (added,) = db.execute(
        "INSERT INTO alerts (patient_id, rule, severity, state, summary, late, started_at, last_seen_at)"
        " VALUES (%s, %s, 'notice', 'open', '', false, now(), now()) RETURNING id",
        (patient_id, rule),
    ).fetchall()
    return change_alert(db, added.id, "opened", **columns)


@dataclass(frozen=True)
class Escalation:
    step: timedelta

    def begin(self, db: Connection, alert: Any, occasion: str) -> None:
        """Tells the patient and their first doctor, and starts the clock for an urgent alert."""
        if RULES[alert.rule].kind != AlertKind.REVIEW and occasion != "reminder":
            _tell(db, alert, alert.patient_id, occasion, must_reach=False)
        reached = _tell_level(db, alert, DOCTOR, occasion)
        if not reached and alert.severity == Severity.WARNING:
            _tell_colleagues(db, alert, occasion)
        wait = self.step if reached else timedelta(0)
        db.execute(
            "UPDATE alerts SET notified = true, escalation_level = 0,"
            " escalate_at = CASE WHEN severity = 'urgent' THEN now() + %s END WHERE id = %s",
            (wait, alert.id),
        )

    def run_due(self, database: Database) -> None:
        """One alert a transaction, so the row's lock is the lease and a crash loses nothing."""
        while True:
            liveness.beat()
            with database.transaction() as db:
                alert = db.execute(
                    "SELECT alerts.*, now() FROM alerts JOIN people ON people.id = patient_id"
                    " WHERE escalate_at <= now() OR (state = 'snoozed' AND snoozed_until <= now())"
                    " LIMIT 1 FOR KEY SHARE OF people SKIP LOCKED FOR UPDATE OF alerts SKIP LOCKED"
                ).fetchone()
                if alert is None:
                    return
                if alert.state == AlertState.SNOOZED:
                    woken = change_alert(
                        db, alert.id, "snooze ended", state=AlertState.OPEN, snoozed_until=None
                    )
                    self.begin(db, woken, "reminder")
                else:
                    self._escalate(db, alert)

    def _escalate(self, db: Connection, alert: Any) -> None:
        """Also after a recovery: someone must learn that the heart paused."""
        level = min(alert.escalation_level + 1, ON_CALL)
        reached = _tell_level(db, alert, level, "escalated")
        wait = self.step if reached or level == ON_CALL else timedelta(0)
        due_at = (
            alert.now + wait
            if alert.now - max(alert.opened_at, alert.last_seen_at) < _GIVE_UP_AFTER
            else None
        )
        change_alert(db, alert.id, "escalated", escalation_level=level, escalate_at=due_at)


def pass_over(db: Connection, alert_id: UUID | None, person_id: UUID | None, occasion: str) -> None:
    """This doctor cannot be reached, so the next people need not wait for them."""
    alert = db.execute(
        "SELECT * FROM alerts WHERE id = %s AND patient_id <> %s FOR NO KEY UPDATE", (alert_id, person_id)
    ).fetchone()
    if alert is None:
        return
    if alert.merged_into:
        pass_over(db, alert.merged_into, person_id, occasion)
    elif alert.escalate_at and alert.escalation_level < ON_CALL:
        db.execute("UPDATE alerts SET escalate_at = now() WHERE id = %s", (alert.id,))
    elif alert.severity == Severity.WARNING and alert.state == AlertState.OPEN:
        _tell_colleagues(db, alert, occasion)


def _tell_colleagues(db: Connection, alert: Any, occasion: str) -> None:
    """A warning has no schedule. When it misses the first doctor, the others are told once."""
    for colleague in db.execute(
        """
        SELECT doctor_id FROM care_links WHERE patient_id = %(patient)s AND NOT EXISTS (
            SELECT FROM deliveries WHERE alert_id = %(alert)s AND person_id = doctor_id
            AND created_at >= (SELECT max(at) FROM alert_history WHERE alert_id = %(alert)s
                               AND change IN ('opened', 'worsened', 'snooze ended')))
        """,
        {"patient": alert.patient_id, "alert": alert.id},
    ).fetchall():
        _tell(db, alert, colleague.doctor_id, occasion)


def _tell_level(db: Connection, alert: Any, level: int, occasion: str) -> bool:
    """Returns whether any message is on its way."""
    team = db.execute(
        "SELECT doctor_id FROM care_links WHERE patient_id = %s ORDER BY created_at, doctor_id",
        (alert.patient_id,),
    ).fetchall()
    reached = [
        _tell(db, alert, member.doctor_id, occasion) for member in (team[:1] if level == DOCTOR else team)
    ]
    if level == ON_CALL:
        on_call = [
            name for (name,) in db.execute("SELECT name FROM destinations WHERE on_call ORDER BY position")
        ]
        outbox.post(db, alert.id, None, occasion, on_call)
    return any(reached)


def _tell(db: Connection, alert: Any, person_id: UUID, occasion: str, *, must_reach: bool = True) -> bool:
    severity, contacts = Severity(alert.severity), outbox.contacts_of(db, person_id)
    wanted = [name for name, least in contacts if severity.rank >= least.rank]
    if wanted or (must_reach and not contacts and severity != Severity.NOTICE):
        outbox.post(db, alert.id, person_id, occasion, wanted)
    return bool(wanted)
