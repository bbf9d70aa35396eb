"""Creates the table partitions for the coming weeks, so that a recording does not have to wait for one."""

from functools import partial

from vasomon.db.connections import Database
from vasomon.pipeline.background import repeat_in_background

WEEKS_AHEAD = 4
_INTERVAL_S = 600.0


def start_partitioning(database: Database) -> None:
    repeat_in_background("partitioning", partial(make_partitions, database), _INTERVAL_S)


def make_partitions(database: Database) -> None:
    for week in range(WEEKS_AHEAD + 1):
        with database.transaction() as db:
            # Give up soon: a recording that needs a partition for a past week would queue behind this wait.
            db.execute("SET LOCAL lock_timeout = '1s'")
            db.execute("SELECT ensure_partitions(now() + make_interval(weeks => %s))", (week,))
