"""Slows down the guessing of passwords and codes. The counts are in the database, so replicas share them.

An attempt is counted as a failure before it is checked, so parallel attempts cannot get past the limit.
If the attempt succeeds, it is taken off the count again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from fastapi import Request

from vasomon.db.connections import Connection, Database, fetch_one
from vasomon.http.problems import Problem
from vasomon.http.tokens import secret_hash

FIRST_WAIT_S, LONGEST_WAIT_S = 2.0, 900.0
_HALVED_AFTER = timedelta(minutes=1)
_FORGOTTEN_AFTER = "interval '1 hour'"


@dataclass(frozen=True)
class FailureCounter:
    """After `free_failures` failures, each further attempt must wait twice as long as the one before.

    `resets_on_success` is for a counter that belongs to one person: a success sets it to zero. On any other
    counter, a success is only not counted. `halves_when_idle` is for the counter of a network address: a
    minute without a failure halves it, so that the typing errors of a whole hospital do not add up.
    """

    name: str
    free_failures: int
    resets_on_success: bool = False
    halves_when_idle: bool = False

    @property
    def key(self) -> bytes:
        # The name is stored only as a hash, because people type passwords into the username field.
        return secret_hash(self.name)


@dataclass(frozen=True)
class _CounterRow:
    failures: int
    waited_s: float


def client_address(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def count_attempt(database: Database, counters: Sequence[FailureCounter]) -> None:
    """Raises 429, and counts nothing, if any of the counters says that this attempt comes too soon."""
    with database.transaction() as db:
        wait_s = max(_count_failure(db, counter) for counter in counters)
        if wait_s > 0:
            seconds = math.ceil(wait_s)
            detail = f"Too many failed attempts. Try again in {seconds} s."
            raise Problem(429, detail, error="slow_down", headers={"Retry-After": str(seconds)})
        db.execute(
            "DELETE FROM throttles WHERE key IN (SELECT key FROM throttles"
            f" WHERE failed_at < now() - {_FORGOTTEN_AFTER} LIMIT 10 FOR UPDATE SKIP LOCKED)"
        )


def uncount_attempt(db: Connection, counters: Sequence[FailureCounter], *, may_reset: bool = True) -> None:
    """Takes a successful attempt off the counters."""
    for counter in counters:
        db.execute(
            "UPDATE throttles SET failed_at = coalesce(failed_before_at, failed_at),"
            " failures = CASE WHEN %s THEN 0 ELSE greatest(failures - 1, 0) END"
            " WHERE key = %s",
            (counter.resets_on_success and may_reset, counter.key),
        )


def _count_failure(db: Connection, counter: FailureCounter) -> float:
    """Returns how many more seconds this attempt should have waited. The counter's row stays locked."""
    row = fetch_one(
        db,
        _CounterRow,
        f"""
        INSERT INTO throttles AS t VALUES (%s, 0, now()) ON CONFLICT (key) DO UPDATE
        SET failures = CASE WHEN t.failed_at < now() - {_FORGOTTEN_AFTER} THEN 0
                            WHEN t.failed_at < now() - %s::interval THEN t.failures / 2 ELSE t.failures END
        RETURNING failures, extract(epoch FROM clock_timestamp() - failed_at)::float8 AS waited_s
        """,
        (counter.key, _HALVED_AFTER if counter.halves_when_idle else None),
    )
    db.execute(
        "UPDATE throttles SET failures = failures + 1, failed_before_at = failed_at, failed_at = now()"
        " WHERE key = %s",
        (counter.key,),
    )
    if row.failures < counter.free_failures:
        return 0.0
    doublings = min(row.failures - counter.free_failures, 20)
    return min(FIRST_WAIT_S * 2.0**doublings, LONGEST_WAIT_S) - row.waited_s
