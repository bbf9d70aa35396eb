"""The schema's version in the database, and the one that this code needs."""

from functools import cache
from pathlib import Path

from vasomon.db.connections import Connection, fetch_optional_value


@cache
def needed_version() -> int:
    """Reads the revisions' file names, because importing Alembic would slow the start of every service."""
    revisions = (Path(__file__).parents[1] / "migrations" / "versions").glob("r[0-9]*.py")
    return max(int(path.name[1:5]) for path in revisions)


def load_version(db: Connection) -> int:
    """Returns 0 before the first migration."""
    if db.execute("SELECT WHERE to_regclass('alembic_version') IS NULL").rowcount:
        return 0
    return int(fetch_optional_value(db, str, "SELECT version_num FROM alembic_version") or 0)


def version_fault(version: int) -> str | None:
    """A newer schema is fine: during an upgrade the old code runs on it."""
    if version >= needed_version():
        return None
    return f"The schema is at version {version} and this code needs {needed_version()}. Run vasomon migrate."
