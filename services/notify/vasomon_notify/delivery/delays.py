"""Measures the time from the arrival of a live recording until its alert is opened or delivered."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from vasomon.db.connections import Connection, fetch_optional_value
from vasomon.db.store.recording_ids import start_bounds
from vasomon.observability.metrics import ALERT_DELAY_SECONDS

# Create each series at 0, because Prometheus sees no increase in a series that begins at 1.
_DELAYS = {until: ALERT_DELAY_SECONDS.labels(until) for until in ("opened", "delivered")}


def observe_delay(
    db: Connection,
    until: Literal["opened", "delivered"],
    recording_id: UUID,
    queued_at: datetime | None = None,
) -> None:
    """Ignores a recording that arrived after the message was queued: it only worsened the alert later."""
    delay_s = fetch_optional_value(
        db,
        float,
        "SELECT extract(epoch FROM clock_timestamp() - received_at)::float8 FROM recordings"
        " WHERE id = %s AND started_at >= %s AND started_at < %s AND NOT late"
        " AND received_at <= coalesce(%s::timestamptz, 'infinity')",
        (recording_id, *start_bounds(recording_id), queued_at),
    )
    if delay_s is not None:
        _DELAYS[until].observe(max(delay_s, 0))
