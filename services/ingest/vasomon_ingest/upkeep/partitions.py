"""Makes the coming weeks' partitions, and removes raw waveforms that are past their retention."""

from datetime import datetime
from functools import partial

import psycopg
import structlog

from vasomon.db.connections import Database
from vasomon.pipeline.background import repeat_in_background
from vasomon.settings import Settings

WEEKS_AHEAD = 4
_PARTITIONS_INTERVAL_S = 600.0
_EXPIRY_INTERVAL_S = 3600.0

log = structlog.get_logger()


def start_upkeep(settings: Settings, database: Database) -> None:
    repeat_in_background("partitioning", partial(make_partitions, database), _PARTITIONS_INTERVAL_S)
    if isinstance(days := settings.raw_retention_days, int):
        repeat_in_background("retention", partial(expire_waveforms, database, days), _EXPIRY_INTERVAL_S)


def make_partitions(database: Database) -> None:
    for week in range(WEEKS_AHEAD + 1):
        with database.transaction() as db:
            # While this waits for a table, a recording that needs a past week would wait behind it.
            db.execute("SET LOCAL lock_timeout = '1s'")
            db.execute("SELECT ensure_partitions(now() + make_interval(weeks => %s))", (week,))


def expire_waveforms(database: Database, days: int) -> int:
    """Of every week that ended more than `days` ago. Returns how many recordings lost their samples."""
    return sum(_expire_week(database, week) for week in _expired_weeks(database, days))


def _expired_weeks(database: Database, days: int) -> list[datetime]:
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT week FROM pg_inherits, to_timestamp(right(inhrelid::regclass::text, 8), 'YYYYMMDD') AS week
            WHERE inhparent = 'samples'::regclass AND week < now() - make_interval(days => %s + 7) ORDER BY 1
            """,
            (days,),
        )
        return [row.week for row in rows]


def _expire_week(database: Database, week: datetime) -> int:
    try:
        with database.transaction() as db:
            removed: int | None = db.execute("SELECT expire_samples(%s)", (week,)).fetchall()[0][0]
    except psycopg.errors.LockNotAvailable:
        removed = None
    if removed is None:
        log.info("retention postponed", week=week.date().isoformat())
    elif removed:
        log.info("waveforms expired", week=week.date().isoformat(), recordings=removed)
    return removed or 0
