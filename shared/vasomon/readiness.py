"""Whether this process can take work, and the heartbeat that tells the rest of the system so."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from vasomon import liveness
from vasomon.background import repeat_in_background
from vasomon.database import Database
from vasomon.store import heartbeats, schema

_NO_DATABASE = "The database is unavailable."


@dataclass
class _State:
    fault: str | None = "The service is starting."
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
