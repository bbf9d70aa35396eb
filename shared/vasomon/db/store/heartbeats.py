"""When each service was last seen working, and since when it has worked without a break.

notify reads this, so that it does not blame a device for an outage of ingest.
"""

from collections.abc import Sequence
from typing import NamedTuple

from vasomon.db.connections import Connection, fetch_all

SERVICES = ("ingest", "dsp", "inference", "notify", "accounts", "gateway")
INTERVAL_S = 2.0
# This is longer than a few missed heartbeats, and shorter than the time between two recordings.
DOWN_AFTER_S = 10.0


class _Age(NamedTuple):
    service: str
    age_s: float


def record(db: Connection, services: Sequence[str]) -> None:
    """Records a heartbeat. All replicas of a service write the same row."""
    db.execute("SET LOCAL synchronous_commit = off")
    db.execute(
        """
        INSERT INTO heartbeats AS h SELECT unnest(%s::text[]), now(), now() ON CONFLICT (service) DO UPDATE
        SET beat_at = now(),
            up_since = CASE WHEN h.beat_at < now() - make_interval(secs => %s) THEN now() ELSE h.up_since END
        """,
        ([str(service) for service in services], DOWN_AFTER_S),
    )


def load_ages_s(db: Connection) -> dict[str, float | None]:
    """Returns the age of each service's last heartbeat, or None for a service that has never run."""
    query = "SELECT service, extract(epoch FROM now() - beat_at)::float8 AS age_s FROM heartbeats"
    rows = fetch_all(db, _Age, query)
    return dict.fromkeys(SERVICES) | {row.service: round(max(row.age_s, 0), 1) for row in rows}
