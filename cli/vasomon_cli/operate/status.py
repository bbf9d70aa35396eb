"""`vasomon status`: the state of an installation, read directly from PostgreSQL and Redis."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import psycopg

from vasomon.db.connections import Connection, connect
from vasomon.db.store import heartbeats, schema
from vasomon.db.store.capacity import BYTES_PER_GB, Storage, load_storage
from vasomon.db.store.health import Backlog, Parked, load_health
from vasomon.errors import UserError
from vasomon.settings import Settings, load_settings
from vasomon_cli.operate import queries

Reachability = Literal["reachable", "unreachable", "not checked"]


@dataclass
class Status:
    """A field stays None if its value could not be read."""

    problems: list[str] = field(default_factory=list)
    postgres: Reachability = "unreachable"
    redis: Reachability = "not checked"
    schema_version: int | None = None
    heartbeat_age_s: dict[str, float | None] | None = None
    backlog: list[Backlog] | None = None
    parked_count: int | None = None
    parked: list[Parked] | None = None
    failed_deliveries: int | None = None
    storage: Storage | None = None


def print_status(*, as_json: bool) -> bool:
    """Prints the status, and returns True if no problem was found."""
    settings, status = load_settings(), Status()
    settings.require("database_url")
    try:
        with connect(settings) as db:
            _read_database(db, settings, status)
    except UserError as error:
        status.problems.append(str(error))
    except psycopg.Error as error:
        status.problems.append(f"Cannot read the database: {error}")
    if settings.redis_url is not None:
        _check_redis(settings, status)
    print(msgspec.json.encode(status).decode() if as_json else "\n".join(map(_printable, _lines(status))))
    return not status.problems


def _read_database(db: Connection, settings: Settings, status: Status) -> None:
    status.postgres = "reachable"
    queries.limit_statement_time(db)
    status.schema_version = schema.load_version(db)
    if fault := schema.version_fault(status.schema_version):
        status.problems.append(fault)
        return
    health = load_health(db, settings.database_capacity_gb)
    status.problems += health.problems
    status.backlog, status.failed_deliveries = health.backlog, health.failed_deliveries
    status.parked, status.parked_count = health.parked, health.parked_count
    status.heartbeat_age_s = heartbeats.load_ages_s(db)
    status.storage = load_storage(db, settings.database_capacity_gb)


def _check_redis(settings: Settings, status: Status) -> None:
    """Connects as the services do, so that a TLS certificate is checked in the same way."""
    try:
        from vasomon.pipeline.bus import create_celery
    except ModuleNotFoundError:
        # The images of accounts and the gateway have no Redis client.
        return
    try:
        with create_celery(settings).connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
        status.redis = "reachable"
    except Exception as error:
        status.redis = "unreachable"
        status.problems.append(f"Cannot reach Redis at VASOMON_REDIS_URL: {error}")


def _lines(status: Status) -> Iterator[str]:
    yield from (f"PROBLEM  {problem}" for problem in status.problems)
    yield from [""] if status.problems else ["No problem is known.", ""]
    yield f"PostgreSQL         {status.postgres}"
    yield f"Redis              {status.redis}"
    if status.schema_version is not None:
        yield f"Schema             version {status.schema_version}; this code needs {schema.needed_version()}"
    if status.storage is None:
        return
    yield f"Database           {_describe_storage(status.storage)}"
    yield f"Failed deliveries  {status.failed_deliveries} in the last day"
    yield f"Parked recordings  {status.parked_count}"
    for parked in status.parked or ():
        when = f"{parked.parked_at:%Y-%m-%dT%H:%M:%SZ}"
        yield f"  {parked.recording_id}  {parked.stage}  {when}  {parked.error}"
    yield from ("", "Service    Last heartbeat")
    for service, age_s in (status.heartbeat_age_s or {}).items():
        yield f"{service:<11}{'never' if age_s is None else f'{age_s:.0f} s ago'}"
    yield from ("", "Stage      Lane       Waiting    Oldest")
    for queue in status.backlog or ():
        yield f"{queue.stage:<11}{queue.lane:<9}{queue.waiting:>9}{queue.oldest_s:>8.0f} s"


def _describe_storage(storage: Storage) -> str:
    of = f" of {_size(storage.capacity_bytes)}" if storage.capacity_bytes else ""
    left = "" if storage.days_left is None else f", room for {storage.days_left:.0f} days"
    return f"{_size(storage.size_bytes)}{of}, growing by {_size(storage.growth_bytes_per_day)} a day{left}"


def _size(size_bytes: int) -> str:
    return (
        f"{size_bytes / 1e6:.1f} MB" if size_bytes < BYTES_PER_GB else f"{size_bytes / BYTES_PER_GB:.1f} GB"
    )


def _printable(line: str) -> str:
    """An error may quote a device's text, whose control characters must not reach the terminal."""
    return "".join(character if character.isprintable() else " " for character in line).rstrip()
