"""How large the database is and how fast it grows."""

from dataclasses import dataclass

from vasomon.db.connections import Connection, fetch_optional_value, fetch_value

BYTES_PER_GB = 10**9

# The size of this week's and last week's partitions, divided by the days since their first recording.
# Recording ids sort by start time, so the lowest id is the first recording.
_GROWTH = """
    WITH weeks AS (SELECT date_trunc('week', now()) - interval '7 days' AS first)
    SELECT (SELECT coalesce(sum(pg_total_relation_size(oid)), 0)::float8 FROM pg_class
            WHERE relispartition AND relkind = 'r' AND pg_table_is_visible(oid)
              AND right(relname, 8) BETWEEN to_char(first, 'YYYYMMDD') AND to_char(now(), 'YYYYMMDD'))
           / (SELECT greatest(extract(epoch FROM now() - started_at)::float8 / 86400, 1) FROM recordings
              WHERE started_at >= first ORDER BY id LIMIT 1) AS bytes_per_day
    FROM weeks
"""


@dataclass(frozen=True)
class Storage:
    """The growth is the space that recent recordings and their results take, before retention deletes any."""

    size_bytes: int
    growth_bytes_per_day: int
    capacity_bytes: int | None
    days_left: float | None


def load_size_bytes(db: Connection) -> int:
    return fetch_value(db, int, "SELECT pg_database_size(current_database())")


def load_storage(db: Connection, capacity_gb: float | None) -> Storage:
    size, growth = load_size_bytes(db), round(fetch_optional_value(db, float, _GROWTH) or 0)
    if capacity_gb is None:
        return Storage(size, growth, None, None)
    capacity = max(round(capacity_gb * BYTES_PER_GB), 1)
    return Storage(size, growth, capacity, round(max(capacity - size, 0) / growth, 1) if growth else None)
