"""Whether this process can take work, and the heartbeat that tells the rest of the system so."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import psycopg
import structlog

from vasomon.db.connections import Database
from vasomon.db.store import heartbeats, schema
from vasomon.observability import liveness
from vasomon.pipeline.background import repeat_in_background

_NO_DATABASE = "The database is unavailable."
_STARTING = "The service is starting."

log = structlog.get_logger()


@dataclass
class _State:
    fault: str | None = _STARTING
    valid_until_s: float = math.inf
    stopping: bool = False


_state = _State()


def faults() -> list[str]:
    """As of the last heartbeat, so a probe never waits. Redis is left out: all services work without it."""
    if _state.stopping:
        return ["The service is shutting down."]
    if time.monotonic() > _state.valid_until_s:
        return [_NO_DATABASE]
    return [_state.fault] if _state.fault else []


def started(database: Database, services: Sequence[str]) -> None:
    repeat_in_background("heartbeat", partial(_check, database, services), heartbeats.INTERVAL_S)


def wait_for_schema(database: Database) -> None:
    """A worker that ran ahead of the migration would fail on every recording, and park it."""
    while True:
        try:
            with database.transaction() as db:
                fault = schema.version_fault(schema.load_version(db))
        except psycopg.Error:
            fault = _NO_DATABASE
        if fault is None:
            _state.fault = _STARTING
            return
        if fault != _state.fault:
            log.warning("waiting for the database", reason=fault)
        _state.fault = fault
        time.sleep(1)


def stopping() -> None:
    _state.stopping = True


def _check(database: Database, services: Sequence[str]) -> None:
    if _state.stopping:
        return
    try:
        with database.transaction() as db:
            _state.fault = schema.version_fault(schema.load_version(db))
    except Exception:
        _state.fault = _NO_DATABASE
        raise
    _state.valid_until_s = time.monotonic() + heartbeats.DOWN_AFTER_S
    liveness.database_answered()
    if not _state.fault and not liveness.faults():
        with database.transaction() as db:
            heartbeats.record(db, services)
