"""Since when recordings could be received without a break, so our own outage is not blamed on devices."""

from vasomon.database import Database

INTERVAL_S = 2.0
# Longer than a few missed beats, and shorter than the time between two recordings.
DOWN_AFTER_S = 10.0


def ingest_is_up(database: Database) -> None:
    with database.transaction() as db:
        db.execute(
            """
            INSERT INTO heartbeats AS h VALUES ('ingest', now(), now()) ON CONFLICT (service) DO UPDATE
            SET beat_at = now(),
                up_since = CASE WHEN h.beat_at < now() - make_interval(secs => %s)
                                THEN now() ELSE h.up_since END
            """,
            (DOWN_AFTER_S,),
        )
