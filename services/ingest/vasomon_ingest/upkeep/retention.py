"""Removes raw waveforms that are older than the retention period."""

from datetime import datetime
from functools import partial

import psycopg
import structlog

from vasomon.db.connections import Database, fetch_optional_value, fetch_values
from vasomon.pipeline.background import repeat_in_background
from vasomon.settings import Settings

_INTERVAL_S = 3600.0

log = structlog.get_logger()


def start_retention(settings: Settings, database: Database) -> None:
    if isinstance(days := settings.raw_retention_days, int):
        repeat_in_background("retention", partial(expire_waveforms, database, days), _INTERVAL_S)


def expire_waveforms(database: Database, days: int) -> int:
    """Expires each week that ended more than `days` days ago. Returns how many recordings lost samples."""
    return sum(_expire_week(database, week) for week in _expired_weeks(database, days))


def _expired_weeks(database: Database, days: int) -> list[datetime]:
    query = """
        SELECT week FROM pg_inherits, to_timestamp(right(inhrelid::regclass::text, 8), 'YYYYMMDD') AS week
        WHERE inhparent = 'samples'::regclass AND week < now() - make_interval(days => %s + 7) ORDER BY 1
    """
    with database.transaction() as db:
        return fetch_values(db, datetime, query, (days,))


def _expire_week(database: Database, week: datetime) -> int:
    try:
        with database.transaction() as db:
            removed = fetch_optional_value(db, int, "SELECT expire_samples(%s)", (week,))
    except psycopg.errors.LockNotAvailable:
        removed = None
    if removed is None:
        log.info("retention postponed", week=week.date().isoformat())
    elif removed:
        log.info("waveforms expired", week=week.date().isoformat(), recordings=removed)
    return removed or 0
