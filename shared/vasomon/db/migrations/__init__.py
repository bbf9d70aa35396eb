"""The database schema, as Alembic revisions of plain SQL."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from psycopg.rows import tuple_row
from sqlalchemy import NullPool, create_engine

from vasomon.db.connections import connect
from vasomon.db.migrations.roles import update_roles
from vasomon.errors import UserError
from vasomon.settings import Settings


def migrate(settings: Settings, revision: str = "head") -> None:
    """Updates the schema and the services' roles in one transaction. Two runs at the same time are safe."""
    raw = connect(settings)
    raw.row_factory = tuple_row
    engine = create_engine("postgresql+psycopg://", creator=lambda: raw, poolclass=NullPool)
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with engine.begin() as connection:
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtextextended('vasomon.migrate', 0))")
        # A migration that waits for a lock blocks every query queued behind it, so it is better to fail.
        connection.exec_driver_sql("SET LOCAL lock_timeout = '10s'")
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, revision)
        except CommandError as error:
            raise UserError(f"{error}. Was this database last used by a newer Vasomon?") from None
        if revision == "head":
            update_roles(raw, settings)
