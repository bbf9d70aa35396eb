"""Which of this process's threads have died or are stuck: the faults that a restart cures."""

import math
import threading
import time
from dataclasses import dataclass

# Longer than a mail server can take over one message without running into a time-out.
PATIENCE_S = 120.0
_DATABASE_GAP_S = 10.0


@dataclass
class _Contact:
    """The latest unbroken run of answers from the database."""

    since_s: float = -math.inf
    until_s: float = -math.inf


_due_at_s: dict[threading.Thread, float] = {}
_database = _Contact()


def beat(busy_for_s: float = 0.0) -> None:
    """The calling thread is working, and will say so again within this time plus `PATIENCE_S`."""
    _due_at_s[threading.current_thread()] = time.monotonic() + busy_for_s


def database_answered() -> None:
    now_s = time.monotonic()
    if now_s - _database.until_s > _DATABASE_GAP_S:
        _database.since_s = now_s
    _database.until_s = now_s


def faults() -> list[str]:
    """Only time in which the database answered counts, since a thread may be waiting for it."""
    found = set()
    for thread, due_at_s in _due_at_s.copy().items():
        if not thread.is_alive():
            found.add(f"The thread '{thread.name}' has died.")
        elif _database.until_s - max(due_at_s, _database.since_s) > PATIENCE_S:
            found.add(f"The thread '{thread.name}' is stuck.")
    return sorted(found)
