"""Queues messages. A message is a row that is committed together with the change that it reports."""

from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all
from vasomon.domain.rules import Severity

CHANNEL = "vasomon_outbox"
NO_CONTACT = "There is no contact to send this to."


class _Destination(NamedTuple):
    name: str
    is_default: bool


class _Contact(NamedTuple):
    destination: str
    least_severity: str


def usable_destinations(db: Connection, person_id: UUID) -> dict[str, bool]:
    """Returns the destinations that this person has an address for, each with whether it is a default."""
    rows = fetch_all(
        db,
        _Destination,
        """
        SELECT destinations.name, is_default FROM destinations, people
        WHERE people.id = %s AND NOT on_call
          AND CASE needs WHEN 'email' THEN email WHEN 'phone' THEN phone ELSE '' END IS NOT NULL
        ORDER BY position
        """,
        (person_id,),
    )
    return dict(rows)


def contacts_of(db: Connection, person_id: UUID) -> list[tuple[str, Severity]]:
    """Returns the person's destinations in order, each with the least severity that is sent there.

    A person who has chosen no usable destination gets warnings and urgent alerts at the operator's defaults.
    """
    usable = usable_destinations(db, person_id)
    query = "SELECT destination, least_severity FROM contacts WHERE person_id = %s ORDER BY position"
    rows = fetch_all(db, _Contact, query, (person_id,))
    chosen = [(row.destination, Severity(row.least_severity)) for row in rows if row.destination in usable]
    return chosen or [(name, Severity.WARNING) for name, is_default in usable.items() if is_default]


def queue_message(
    db: Connection, alert_id: UUID | None, person_id: UUID | None, occasion: str, destinations: Sequence[str]
) -> None:
    """The message goes to the first destination, and to the next if that one fails.

    With no destination, the message is stored as failed, so that operators see it.
    """
    first, fallbacks = next(iter(destinations), None), list(destinations[1:])
    db.execute(
        "INSERT INTO deliveries (alert_id, person_id, occasion, destination, fallbacks, state, error)"
        " VALUES (%s, %s, %s, %s, %s, %s, %s)",
        (
            alert_id,
            person_id,
            occasion,
            first,
            fallbacks,
            *(("pending", None) if first else ("failed", NO_CONTACT)),
        ),
    )
    db.execute(f"NOTIFY {CHANNEL}")
