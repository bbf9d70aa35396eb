"""Decides which recordings to refuse for the moment, so that the backlog of analysis stays bounded."""

from dataclasses import dataclass

from vasomon.db.connections import Database
from vasomon.http.problems import Problem
from vasomon.pipeline.jobs import _LIVE_LAG_S, Lane
from vasomon_ingest.recordings.queries import SendingDevice, load_live_backlog

# How many recordings one device may have waiting for analysis. Back-fill may hold a whole day of them.
# A device that sends in real time has sent only ten by the time its first one would count as late.
MAX_WAITING = {Lane.LIVE: 500, Lane.BACKFILL: 3000}
MAX_BACKFILL_WHILE_LIVE_LAGS = 100
REFRESH_INTERVAL_S = 0.5
# A lane is refused once the live backlog reaches this share of `max_backlog`.
_BACKLOG_SHARE = {Lane.LIVE: 1.0, Lane.BACKFILL: 0.2}
_RETRY = {"Retry-After": "5"}


def too_many(what: str) -> Problem:
    return Problem(429, f"This device has too many {what}. Send this again later.", headers=_RETRY)


def overloaded() -> Problem:
    return Problem(503, "The service is overloaded. Send this again later.", headers=_RETRY)


@dataclass
class Admission:
    max_backlog: int
    _live_backlog: int = 0
    _live_lags: bool = False

    def refresh(self, database: Database) -> None:
        """Runs in the background, so that no request has to count the backlog."""
        with database.transaction() as db:
            backlog = load_live_backlog(db)
        self._live_backlog = backlog.waiting
        self._live_lags = _LIVE_LAG_S[0] < backlog.oldest_s < _LIVE_LAG_S[1]

    def refusal(self, device: SendingDevice, lane: Lane) -> Problem | None:
        """Returns None if the recording may be stored. Back-fill is refused long before live data is."""
        is_held_back = lane == Lane.BACKFILL and self._live_lags
        if device.waiting_in(lane) >= (MAX_BACKFILL_WHILE_LIVE_LAGS if is_held_back else MAX_WAITING[lane]):
            return too_many("recordings waiting to be analysed")
        return overloaded() if self._live_backlog >= _BACKLOG_SHARE[lane] * self.max_backlog else None
