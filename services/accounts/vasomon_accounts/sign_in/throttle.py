"""Slows guessing, for all replicas at once.

An attempt is counted as a failure before it is checked, so a burst gains nothing; a success takes it back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from fastapi import Request

from vasomon.db.connections import Connection, Database
from vasomon.http.problems import Problem
from vasomon.http.tokens import secret_hash

FIRST_WAIT_S, LONGEST_WAIT_S = 2.0, 900.0
_HALVED_AFTER = timedelta(minutes=1)
_FORGOTTEN_AFTER = "interval '1 hour'"


@dataclass(frozen=True)
class Bucket:
    """After `free` failures, each further attempt waits twice as long as the last.

    A success empties a bucket that is one person's `own`; in a shared one it just does not count. Where a
    whole hospital shares an address, typing errors must not add up: a quiet minute halves that count.
    """

    name: str
    free: int
    own: bool = False
    by_address: bool = False

    @property
    def key(self) -> bytes:
        # People type passwords into the username field.
        return secret_hash(self.name)


def client_address(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def count_attempt(database: Database, buckets: Sequence[Bucket]) -> None:
    """Raises 429, and counts nothing, while any of the buckets must wait."""
    with database.transaction() as db:
        wait_s = max(_count(db, bucket) for bucket in buckets)
        if wait_s > 0:
            seconds = math.ceil(wait_s)
            detail = f"Too many failed attempts. Try again in {seconds} s."
            raise Problem(429, detail, error="slow_down", headers={"Retry-After": str(seconds)})
        db.execute(
            "DELETE FROM throttles WHERE key IN (SELECT key FROM throttles"
            f" WHERE failed_at < now() - {_FORGOTTEN_AFTER} LIMIT 10 FOR UPDATE SKIP LOCKED)"
        )


def forgive(db: Connection, buckets: Sequence[Bucket], *, fully: bool = True) -> None:
    for bucket in buckets:
        db.execute(
            "UPDATE throttles SET failed_at = coalesce(failed_before_at, failed_at),"
            " failures = CASE WHEN %s THEN 0 ELSE greatest(failures - 1, 0) END"
            " WHERE key = %s",
            (bucket.own and fully, bucket.key),
        )


def _count(db: Connection, bucket: Bucket) -> float:
    """How much longer this attempt should have waited. The row stays locked."""
    (row,) = db.execute(
        f"""
        INSERT INTO throttles AS t VALUES (%s, 0, now()) ON CONFLICT (key) DO UPDATE
        SET failures = CASE WHEN t.failed_at < now() - {_FORGOTTEN_AFTER} THEN 0
                            WHEN t.failed_at < now() - %s::interval THEN t.failures / 2 ELSE t.failures END
        RETURNING failures, extract(epoch FROM clock_timestamp() - failed_at)::float8 AS waited_s
        """,
        (bucket.key, _HALVED_AFTER if bucket.by_address else None),
    ).fetchall()
    db.execute(
        "UPDATE throttles SET failures = failures + 1, failed_before_at = failed_at, failed_at = now()"
        " WHERE key = %s",
        (bucket.key,),
    )
    if row.failures < bucket.free:
        return 0.0
    return float(min(FIRST_WAIT_S * 2 ** min(row.failures - bucket.free, 20), LONGEST_WAIT_S) - row.waited_s)
