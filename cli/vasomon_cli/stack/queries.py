"""The SQL with which the demo finds out who is in the database already."""

from uuid import UUID

from vasomon.db.connections import Connection


def person_exists(db: Connection, person_id: UUID) -> bool:
    return bool(db.execute("SELECT FROM people WHERE id = %s", (person_id,)).rowcount)


def username_is_taken(db: Connection, username: str) -> bool:
    return bool(db.execute("SELECT FROM people WHERE username = %s", (username,)).rowcount)
