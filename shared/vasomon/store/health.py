"""How the pipeline and the deliveries are doing, for admins and operators. It holds no clinical data."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.database import Connection
from vasomon.pipeline.jobs import Lane, Stage

MOST_PARKED_LISTED = 50
_LIVE_PATIENCE_S = 60.0


@dataclass(frozen=True)
class Backlog:
    """`oldest_s` is how long ago the one that has waited longest arrived."""

    stage: Stage
    lane: Lane
    waiting: int
    oldest_s: float


@dataclass(frozen=True)
class Parked:
    recording_id: UUID
    stage: Stage
    parked_at: datetime
    error: str


@dataclass(frozen=True)
class Health:
    """`problems` are sentences, and empty when all is well. `failed_deliveries` counts the last day's."""

    problems: list[str]
    backlog: list[Backlog]
    parked_count: int
    parked: list[Parked]
    failed_deliveries: int


def load_health(db: Connection) -> Health:
    backlog = load_backlog(db)
    parked = db.execute(
        "SELECT *, count(*) OVER () AS total FROM pending WHERE parked_at IS NOT NULL"
        " ORDER BY parked_at DESC LIMIT %s",
        (MOST_PARKED_LISTED,),
    ).fetchall()
    (messages,) = db.execute(
        """
        SELECT count(*) AS failed, EXISTS (SELECT FROM destinations) AS possible FROM deliveries
        WHERE error IS NOT NULL AND state = 'failed' AND created_at > now() - interval '1 day'
        """
    ).fetchall()
    parked_count = parked[0].total if parked else 0
    problems = [
        f"Live recordings have waited {queue.oldest_s:.0f} s for {queue.stage}, so alerts are late."
        for queue in backlog
        if queue.lane == Lane.LIVE and queue.oldest_s > _LIVE_PATIENCE_S
    ]
    problems += [f"Recordings that could not be analysed: {parked_count}."] * bool(parked_count)
    problems += [f"Messages that failed in the last day: {messages.failed}."] * bool(messages.failed)
    problems += ["No destination is set up, so alerts show only in the app."] * (not messages.possible)
    listed = [Parked(row.recording_id, Stage(row.stage), row.parked_at, row.error) for row in parked]
    return Health(problems, backlog, parked_count, listed, messages.failed)


def load_backlog(db: Connection) -> list[Backlog]:
    rows = db.execute(
        "SELECT stage, lane, count(*) AS waiting,"
        " extract(epoch FROM now() - min(queued_at))::float8 AS oldest_s"
        " FROM pending WHERE parked_at IS NULL GROUP BY stage, lane"
    )
    found = {(row.stage, row.lane): (row.waiting, round(row.oldest_s, 1)) for row in rows}
    return [Backlog(stage, lane, *found.get((stage, lane), (0, 0.0))) for lane in Lane for stage in Stage]
