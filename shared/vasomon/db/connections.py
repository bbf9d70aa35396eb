"""Connections to PostgreSQL."""

import select
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import namedtuple_row
from psycopg_pool import ConnectionPool

from vasomon.errors import UserError
from vasomon.settings import Settings

# Rows are named tuples.
Connection = psycopg.Connection[Any]

WAIT_FOR_CONNECTION_S = 5.0
_CONNECT_OPTIONS: dict[str, Any] = {
    "row_factory": namedtuple_row,
    "connect_timeout": 5,
    # Without it, a server that vanished holds a request for the kernel's 15 minutes.
    "tcp_user_timeout": 30_000,
}


def role_name(service: str) -> str:
    return f"vasomon_{service}"


def password_of(settings: Settings, service: str) -> str | None:
    secret = getattr(settings, f"database_password_{service}")
    return str(secret.get_secret_value()) if secret else None


def checked_url(settings: Settings) -> str:
    url = settings.require("database_url").replace("postgresql+psycopg://", "postgresql://", 1)
    try:
        conninfo_to_dict(url)
    except psycopg.ProgrammingError:
        # The library's message would repeat the URL, password included.
        raise UserError(
            "VASOMON_DATABASE_URL is not of the form postgresql://user:password@host/name."
        ) from None
    return url


def _use_utc(connection: Connection) -> None:
    connection.execute("SET TIME ZONE 'UTC'")
    connection.commit()


def connect(settings: Settings) -> Connection:
    """One connection, for a command. As a context manager it commits and closes."""
    try:
        connection: Connection = psycopg.connect(checked_url(settings), **_CONNECT_OPTIONS)
    except psycopg.OperationalError as error:
        raise UserError(f"Cannot reach PostgreSQL at VASOMON_DATABASE_URL: {error}") from None
    _use_utc(connection)
    return connection


class Database:
    """A service's pool. It starts while the server is down and recovers by itself."""

    def __init__(self, settings: Settings) -> None:
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            checked_url(settings),
            kwargs=_CONNECT_OPTIONS,
            min_size=1,
            max_size=settings.database_pool_size,
            timeout=WAIT_FOR_CONNECTION_S,
            # The pool doubles its pause between attempts; giving up early restarts it at one second.
            reconnect_timeout=WAIT_FOR_CONNECTION_S,
            configure=_use_utc,
            check=self._check,
            open=True,
        )

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits when the block ends, and rolls back when it raises."""
        with self._pool.connection() as connection:
            yield connection

    def close(self) -> None:
        self._pool.close()

    def _check(self, connection: Connection) -> None:
        # A server that closes a connection leaves something to read on it. Otherwise, spare the round trip.
        probe = select.poll()
        probe.register(connection.fileno(), select.POLLIN)
        try:
            if probe.poll(0):
                ConnectionPool.check_connection(connection)
        except psycopg.Error:
            # After a restart all are dead, and the pool would pause after each one it tries.
            self._pool.check()
            raise
