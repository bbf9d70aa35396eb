"""How long after its recording arrived an alert was opened or delivered. Only live recordings count."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.recording_ids import start_bounds
from vasomon.observability.metrics import ALERT_DELAY_SECONDS

# A series that began at 1 would show Prometheus no increase.
_DELAYS = {until: ALERT_DELAY_SECONDS.labels(until) for until in ("opened", "delivered")}


def observe_delay(
    db: Connection, until: Literal["opened", "delivered"], recording_id: UUID, told_at: datetime | None = None
) -> None:
    """A recording that arrived after `told_at` worsened the alert, but did not cause this message."""
    row = db.execute(
        "SELECT extract(epoch FROM clock_timestamp() - received_at)::float8 AS delay_s FROM recordings"
        " WHERE id = %s AND started_at >= %s AND started_at < %s AND NOT late"
        " AND received_at <= coalesce(%s::timestamptz, 'infinity')",
        (recording_id, *start_bounds(recording_id), told_at),
    ).fetchone()
    if row:
        _DELAYS[until].observe(max(row.delay_s, 0))
