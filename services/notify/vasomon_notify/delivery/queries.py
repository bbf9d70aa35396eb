"""Reads and updates the outbox, which is the table `deliveries`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_optional


@dataclass(frozen=True)
class Delivery:
    """One message to one destination. A test has no `alert_id`, and the on-call contact no `person_id`."""

    id: UUID
    alert_id: UUID | None
    person_id: UUID | None
    occasion: str
    destination: str
    fallbacks: list[str]
    attempts: int
    created_at: datetime


@dataclass(frozen=True)
class ClaimedDelivery(Delivery):
    """A delivery with the details that are needed to send it."""

    age: timedelta
    email: str | None
    phone: str | None
    recipient_has_access: bool
    acknowledged_or_snoozed: bool
    # The rest describes the alert, and is None for a test.
    patient_id: UUID | None
    patient_name: str | None
    rule: str | None
    severity: str | None
    summary: str | None
    latest_summary: str | None
    late: bool | None
    recording_id: UUID | None


_PENDING = f"SELECT {columns_of(Delivery)} FROM deliveries WHERE state = 'pending'"
_CLAIM = f"""
    WITH claimed AS (
        UPDATE deliveries SET attempts = attempts + 1, due_at = now() + make_interval(secs => %s)
        WHERE id = (SELECT id FROM deliveries
                    WHERE state = 'pending' AND destination = %s AND due_at <= now()
                    ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
        RETURNING {columns_of(Delivery)}, now() - created_at AS age)
    SELECT c.*, a.patient_id, a.rule, a.severity, a.summary, a.late, patient.name AS patient_name,
           (SELECT latest->>'summary' FROM alert_details WHERE alert_id = a.id) AS latest_summary,
           a.recording_id, person.email, person.phone,
           coalesce(a.acknowledged_at, a.snoozed_until) IS NOT NULL AS acknowledged_or_snoozed,
           c.person_id IS NULL OR c.alert_id IS NULL OR c.person_id = a.patient_id OR EXISTS (
               SELECT FROM care_links
               WHERE doctor_id = c.person_id AND patient_id = a.patient_id) AS recipient_has_access
    FROM claimed c LEFT JOIN alerts a ON a.id = c.alert_id
    LEFT JOIN people patient ON patient.id = a.patient_id
    LEFT JOIN people person ON person.id = c.person_id
"""


def claim(db: Connection, destination: str, lease_s: float) -> ClaimedDelivery | None:
    """Claims the next message that is due. If this process dies, the message is due again after `lease_s`."""
    return fetch_optional(db, ClaimedDelivery, _CLAIM, (lease_s, destination))


def overdue(db: Connection) -> list[Delivery]:
    """Returns the messages that have waited over a minute, and whose next contact has not been tried."""
    return fetch_all(
        db, Delivery, f"{_PENDING} AND NOT passed_on AND created_at < now() - interval '1 minute'"
    )


def with_removed_destination(db: Connection) -> list[Delivery]:
    return fetch_all(
        db,
        Delivery,
        f"{_PENDING} AND due_at < now() - interval '1 minute'"
        " AND destination NOT IN (SELECT name FROM destinations)",
    )


def mark_sent(db: Connection, delivery_id: UUID) -> None:
    db.execute(
        "UPDATE deliveries SET state = 'sent', sent_at = now(), error = NULL WHERE id = %s", (delivery_id,)
    )


def mark_cancelled(db: Connection, delivery_id: UUID) -> None:
    db.execute("UPDATE deliveries SET state = 'cancelled', error = NULL WHERE id = %s", (delivery_id,))


def mark_failed(db: Connection, delivery_id: UUID, cause: str, *, permanent: bool, pause_s: float) -> None:
    """Unless the failure is permanent, the message is due again after `pause_s`."""
    db.execute(
        "UPDATE deliveries SET error = %s, state = %s, due_at = now() + make_interval(secs => %s)"
        " WHERE id = %s AND state = 'pending'",
        (cause, "failed" if permanent else "pending", pause_s, delivery_id),
    )


def mark_passed_on(db: Connection, delivery_id: UUID) -> bool:
    """Notes that the next contact is being tried. Returns False if that has been done, or is not needed."""
    update = (
        "UPDATE deliveries SET passed_on = true"
        " WHERE id = %s AND NOT passed_on AND state IN ('pending', 'failed')"
    )
    return db.execute(update, (delivery_id,)).rowcount > 0
