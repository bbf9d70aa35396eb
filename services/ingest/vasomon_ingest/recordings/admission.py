"""Which recordings are turned away for now, so that the system stays within its means."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vasomon.db.connections import Connection, Database
from vasomon.http.problems import Problem
from vasomon.http.tokens import WORKING_DEVICES
from vasomon.pipeline.jobs import Lane, live_is_lagging

# Late data may be a day's worth; a device that is honestly live sends ten before they count as late.
MOST_WAITING = {Lane.LIVE: 500, Lane.BACKFILL: 3000}
MOST_LATE_WHILE_LIVE_LAGS = 100
LOOK_INTERVAL_S = 0.5
_RETRY = {"Retry-After": "5"}


def too_many(what: str) -> Problem:
    return Problem(429, f"This device has too many {what}. Send this again later.", headers=_RETRY)


def overloaded() -> Problem:
    return Problem(503, "The service is past its capacity. Send this again later.", headers=_RETRY)


@dataclass
class Admission:
    max_backlog: int
    _live_backlog: int = 0
    _live_lags: bool = False

    def look(self, database: Database) -> None:
        with database.transaction() as db:
            query = "SELECT count(*) FROM pending WHERE lane = 'live' AND parked_at IS NULL"
            (self._live_backlog,) = db.execute(query).fetchall()[0]
            self._live_lags = live_is_lagging(db)

    def refusal(self, sender: Any, lane: Lane) -> Problem | None:
        """`sender` is from `load_senders`. Late data gives way long before live data does."""
        gives_way = lane == Lane.BACKFILL and self._live_lags
        if getattr(sender, lane) >= (MOST_LATE_WHILE_LIVE_LAGS if gives_way else MOST_WAITING[lane]):
            return too_many("recordings waiting to be analysed")
        share = 1 if lane == Lane.LIVE else 0.2
        return overloaded() if self._live_backlog >= share * self.max_backlog else None


def load_senders(db: Connection, token_hashes: Sequence[bytes]) -> dict[bytes, Any]:
    """The device of each token that stands, with how many of its recordings wait in each lane."""
    rows = db.execute(
        f"""
        SELECT sent, device.id, waiting.* FROM unnest(%b::bytea[]) AS sent,
        LATERAL ({WORKING_DEVICES} AND token_hash = sent LIMIT 1) device,
        LATERAL (SELECT count(*) FILTER (WHERE lane = 'live') AS live,
                        count(*) FILTER (WHERE lane = 'backfill') AS backfill
                 FROM pending WHERE device_id = device.id AND parked_at IS NULL) waiting
        """,
        (list(token_hashes),),
    )
    return {row.sent: row for row in rows}
