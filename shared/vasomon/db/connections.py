"""Connections to PostgreSQL, and functions that read a query's result as typed rows."""

import inspect
import select
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import class_row, namedtuple_row, scalar_row
from psycopg_pool import ConnectionPool

from vasomon.errors import UserError
from vasomon.settings import Settings

# The rows of `execute` are typed as `object`, so that code must read rows with the `fetch_` functions below.
Connection = psycopg.Connection[object]
Statement = str | sql.SQL | sql.Composed
Parameters = Sequence[object] | Mapping[str, object]

RowT = TypeVar("RowT")
ValueT = TypeVar("ValueT")

WAIT_FOR_CONNECTION_S = 5.0
# psycopg types its keyword arguments as Any.
_CONNECT_OPTIONS: dict[str, Any] = {
    "row_factory": namedtuple_row,
    "connect_timeout": 5,
    # Without this limit, a request to a server that has vanished waits for the kernel's 15-minute timeout.
    "tcp_user_timeout": 30_000,
}


def columns_of(row_type: type, table: str | None = None) -> str:
    """Returns the fields of a row class as a select list, each qualified by `table` if that is given.

    Use it in place of `*`: during an upgrade, a table can have a column that the running code does not know.
    """
    prefix = f"{table}." if table else ""
    return ", ".join(f'{prefix}"{name}"' for name in inspect.signature(row_type).parameters)


def fetch_all(
    db: Connection,
    row_type: type[RowT],
    query: Statement,
    parameters: Parameters | None = None,
    *,
    prepare: bool | None = None,
    binary: bool = False,
) -> list[RowT]:
    """Returns every row as a `row_type`, a dataclass or NamedTuple whose fields are named as the columns."""
    cursor = db.cursor(row_factory=class_row(row_type), binary=binary)
    return cursor.execute(query, parameters, prepare=prepare).fetchall()


def fetch_optional(
    db: Connection,
    row_type: type[RowT],
    query: Statement,
    parameters: Parameters | None = None,
    *,
    binary: bool = False,
) -> RowT | None:
    """Returns the first row, or None if the query finds none."""
    return next(iter(fetch_all(db, row_type, query, parameters, binary=binary)), None)


def fetch_one(
    db: Connection, row_type: type[RowT], query: Statement, parameters: Parameters | None = None
) -> RowT:
    """Returns the row of a query that always gives exactly one."""
    (row,) = fetch_all(db, row_type, query, parameters)
    return row


def fetch_values(
    db: Connection,
    value_type: type[ValueT],
    query: Statement,
    parameters: Parameters | None = None,
    *,
    prepare: bool | None = None,
) -> list[ValueT]:
    """Returns the first column of every row. `value_type` declares its type, and converts nothing."""
    return db.cursor(row_factory=scalar_row).execute(query, parameters, prepare=prepare).fetchall()


def fetch_optional_value(
    db: Connection, value_type: type[ValueT], query: Statement, parameters: Parameters | None = None
) -> ValueT | None:
    """Returns the first column of the first row, or None if there is no row or the value is null."""
    return next(iter(fetch_values(db, value_type, query, parameters)), None)


def fetch_value(
    db: Connection, value_type: type[ValueT], query: Statement, parameters: Parameters | None = None
) -> ValueT:
    """Returns the first column of a query that always gives exactly one row."""
    (value,) = fetch_values(db, value_type, query, parameters)
    return value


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
    """Opens one connection outside the pool. At the end of a `with` block it commits and closes."""
    try:
        connection: Connection = psycopg.connect(checked_url(settings), **_CONNECT_OPTIONS)
    except psycopg.OperationalError as error:
        raise UserError(f"Cannot reach PostgreSQL at VASOMON_DATABASE_URL: {error}") from None
    _use_utc(connection)
    return connection


class Database:
    """A service's connection pool. It can be created while PostgreSQL is down, and reconnects by itself."""

    def __init__(self, settings: Settings) -> None:
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            checked_url(settings),
            kwargs=_CONNECT_OPTIONS,
            min_size=1,
            max_size=settings.database_pool_size,
            timeout=WAIT_FOR_CONNECTION_S,
            # The pool doubles its pause after each failed attempt. Giving up early resets the pause to 1 s.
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
        # A connection that the server has closed has something to read. Only then is a check worth its
        # round trip.
        probe = select.poll()
        probe.register(connection.fileno(), select.POLLIN)
        try:
            if probe.poll(0):
                ConnectionPool.check_connection(connection)
        except psycopg.Error:
            # After a server restart every connection is dead. Check them all at once, because the pool
            # would otherwise pause after each dead one that it tries.
            self._pool.check()
            raise
