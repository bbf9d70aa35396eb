"""A lock on a person's row, for services that change what belongs to that person."""

from uuid import UUID

from vasomon.db.connections import Connection


def lock_person(db: Connection, person_id: UUID) -> None:
    """Makes other callers for the same person wait until this transaction ends."""
    db.execute("SELECT FROM people WHERE id = %s FOR NO KEY UPDATE", (person_id,))
