"""Reads whom a message can go to, and who has had one already."""

from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_value, fetch_values
from vasomon.db.store import outbox
from vasomon_notify.escalation.recipients import Person

# The messages about `%(alert)s` since it last had news for anyone.
_CURRENT_MESSAGES = """
    FROM deliveries WHERE alert_id = %(alert)s AND created_at >= (
        SELECT max(at) FROM alert_history WHERE alert_id = %(alert)s AND change IN
            ('opened', 'worsened', 'split', 'snooze ended', 'acknowledgement expired', 'handed over'))
"""


class _DoctorRow(NamedTuple):
    id: UUID
    can_sign_in: bool
    was_sent: bool
    is_failing: bool


def load_care_team(db: Connection, patient_id: UUID, alert_id: UUID) -> list[Person]:
    rows = fetch_all(
        db,
        _DoctorRow,
        f"""
        SELECT doctor_id AS id, can_sign_in(doctor_id), sent.* FROM care_links, LATERAL (
            SELECT count(*) > 0 AS was_sent,
                   coalesce(bool_and(state = 'failed' OR (state = 'pending' AND passed_on)), false)
                       AS is_failing
            {_CURRENT_MESSAGES} AND person_id = doctor_id) sent
        WHERE patient_id = %(patient)s ORDER BY created_at, doctor_id
        """,
        {"patient": patient_id, "alert": alert_id},
    )
    return [
        Person(row.id, outbox.contacts_of(db, row.id), row.can_sign_in, row.was_sent, row.is_failing)
        for row in rows
    ]


def on_call_destinations(db: Connection) -> list[str]:
    return fetch_values(db, str, "SELECT name FROM destinations WHERE on_call ORDER BY position")


def on_call_was_sent(db: Connection, alert_id: UUID) -> bool:
    query = f"SELECT EXISTS (SELECT {_CURRENT_MESSAGES} AND person_id IS NULL)"
    return fetch_value(db, bool, query, {"alert": alert_id})


def escalate_now(db: Connection, alert_id: UUID) -> None:
    db.execute("UPDATE alerts SET escalate_at = now() WHERE id = %s AND escalate_at > now()", (alert_id,))
