"""Whether this process can take work, and the heartbeat that tells the rest of the system so."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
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
    """Returns what the last heartbeat found, so that a probe never waits.

    Redis is not checked, because every service works without it.
    """
    if _state.stopping:
        return ["The service is shutting down."]
    if time.monotonic() > _state.valid_until_s:
        return [_NO_DATABASE]
    return [_state.fault] if _state.fault else []


def started(database: Database, services: Sequence[str]) -> None:
    repeat_in_background("heartbeat", partial(_heartbeat, database, services), heartbeats.INTERVAL_S)


def wait_for_schema(database: Database) -> None:
    """Blocks until the schema is new enough. On an older schema, a worker would park every recording."""
    while True:
        previous_fault = _state.fault
        with suppress(psycopg.Error):
            _check_schema(database, fault_if_current=_STARTING)
        if _state.fault == _STARTING:
            return
        if _state.fault != previous_fault:
            log.warning("waiting for the database", reason=_state.fault)
        time.sleep(1)


def stopping() -> None:
    _state.stopping = True


def _check_schema(database: Database, *, fault_if_current: str | None) -> None:
    """Stores why this process is not ready. Raises if the database does not answer."""
    try:
        with database.transaction() as db:
            _state.fault = schema.version_fault(schema.load_version(db)) or fault_if_current
    except Exception:
        _state.fault = _NO_DATABASE
        raise


def _heartbeat(database: Database, services: Sequence[str]) -> None:
    if _state.stopping:
        return
    _check_schema(database, fault_if_current=None)
    _state.valid_until_s = time.monotonic() + heartbeats.DOWN_AFTER_S
    liveness.database_answered()
    if not _state.fault and not liveness.faults():
        with database.transaction() as db:
            heartbeats.record(db, services)
