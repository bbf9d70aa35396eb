"""When each service last worked, and since when without a break, so our outage is not blamed on devices."""

from collections.abc import Sequence

from vasomon.db.connections import Connection

SERVICES = ("ingest", "dsp", "inference", "notify", "accounts", "gateway")
INTERVAL_S = 2.0
# Longer than a few missed beats, and shorter than the time between two recordings.
DOWN_AFTER_S = 10.0


def record(db: Connection, services: Sequence[str]) -> None:
    """A service's replicas share its row."""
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
    """None for a service that has never run."""
    rows = db.execute("SELECT service, extract(epoch FROM now() - beat_at)::float8 AS age_s FROM heartbeats")
    return dict.fromkeys(SERVICES) | {row.service: round(max(row.age_s, 0), 1) for row in rows}
