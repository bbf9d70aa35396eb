"""Finds the threads of this process that have died or are stuck. A restart corrects both."""

import math
import threading
import time
from dataclasses import dataclass

# This is longer than a mail server can take for one message without a timeout.
STUCK_AFTER_S = 120.0
_DATABASE_GAP_S = 10.0


@dataclass
class _DatabaseUptime:
    """The latest period in which the database answered without a gap."""

    since_s: float = -math.inf
    until_s: float = -math.inf


_due_at_s: dict[threading.Thread, float] = {}
_database = _DatabaseUptime()


def beat(busy_for_s: float = 0.0) -> None:
    """Reports that this thread is working. It must report again within `busy_for_s + STUCK_AFTER_S`."""
    _due_at_s[threading.current_thread()] = time.monotonic() + busy_for_s


def database_answered() -> None:
    now_s = time.monotonic()
    if now_s - _database.until_s > _DATABASE_GAP_S:
        _database.since_s = now_s
    _database.until_s = now_s


def faults() -> list[str]:
    """Counts only time in which the database answered, because a thread that waits for it is not stuck."""
    found = set()
    for thread, due_at_s in _due_at_s.copy().items():
        if not thread.is_alive():
            found.add(f"The thread '{thread.name}' has died.")
        elif _database.until_s - max(due_at_s, _database.since_s) > STUCK_AFTER_S:
            found.add(f"The thread '{thread.name}' is stuck.")
    return sorted(found)
