"""The one way to have a message sent: a row, committed with whatever it is about."""

from collections.abc import Sequence
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.domain.rules import Severity

CHANNEL = "vasomon_outbox"
NO_CONTACT = "There is no contact to send this to."


def usable_destinations(db: Connection, person_id: UUID) -> dict[str, bool]:
    """Those that this person has an address for, each with whether it is a default."""
    rows = db.execute(
        """
        SELECT destinations.name, is_default FROM destinations, people
        WHERE people.id = %s AND NOT on_call
          AND CASE needs WHEN 'email' THEN email WHEN 'phone' THEN phone ELSE '' END IS NOT NULL
        ORDER BY position
        """,
        (person_id,),
    )
    return dict(rows.fetchall())


def contacts_of(db: Connection, person_id: UUID) -> list[tuple[str, Severity]]:
    """In order. Someone with no usable choice of their own gets warnings at the operator's defaults."""
    usable = usable_destinations(db, person_id)
    rows = db.execute("SELECT * FROM contacts WHERE person_id = %s ORDER BY position", (person_id,))
    chosen = [(row.destination, Severity(row.least_severity)) for row in rows if row.destination in usable]
    return chosen or [(name, Severity.WARNING) for name, is_default in usable.items() if is_default]


def queue_message(
    db: Connection, alert_id: UUID | None, person_id: UUID | None, occasion: str, destinations: Sequence[str]
) -> None:
    """To the first destination, and to the next if that fails. With none, operators see it as failed."""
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
