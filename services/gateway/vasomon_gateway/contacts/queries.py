"""Stores a person's contacts, and reads the messages that were queued for people."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_value
from vasomon.http.paging import Paging
from vasomon_gateway.contacts.schemas import Contact


@dataclass(frozen=True)
class DeliveryRow:
    id: UUID
    alert_id: UUID | None
    person_id: UUID | None
    occasion: str
    destination: str | None
    state: str
    attempts: int
    error: str | None
    created_at: datetime
    sent_at: datetime | None


def replace_contacts(db: Connection, person_id: UUID, contacts: Sequence[Contact]) -> None:
    db.execute("DELETE FROM contacts WHERE person_id = %s", (person_id,))
    for position, contact in enumerate(contacts):
        row = (person_id, position, contact.destination, contact.least_severity)
        db.execute("INSERT INTO contacts VALUES (%s, %s, %s, %s)", row)


def count_tests(db: Connection, person_id: UUID, within: timedelta) -> int:
    return fetch_value(
        db,
        int,
        "SELECT count(*) FROM deliveries WHERE person_id = %s AND alert_id IS NULL"
        " AND created_at > now() - %s",
        (person_id, within),
    )


def deliveries_to(
    db: Connection, person_id: UUID | None, paging: Paging, *, failing: bool
) -> list[DeliveryRow]:
    """If `person_id` is None, returns everyone's messages."""
    conditions = ["(created_at, id) < (%(before)s, %(before_id)s)"]
    if person_id:
        conditions.append("person_id = %(person)s")
    if failing:
        conditions.append("error IS NOT NULL")
    return fetch_all(
        db,
        DeliveryRow,
        f"SELECT {columns_of(DeliveryRow)} FROM deliveries WHERE {' AND '.join(conditions)}"
        " ORDER BY created_at DESC, id DESC LIMIT %(limit)s",
        {"person": person_id, **paging.parameters(UUID)},
    )
