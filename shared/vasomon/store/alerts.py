"""An alert's states, and the one place where they change."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

import structlog

from vasomon.database import Connection

log = structlog.get_logger()


class Severity(StrEnum):
    NOTICE = "notice"
    WARNING = "warning"
    URGENT = "urgent"


class AlertState(StrEnum):
    OPEN = "open"
    RESOLVED = "resolved"


def change_alert_state(
    db: Connection, alert_id: UUID, state: AlertState, recovered_at: datetime | None = None
) -> None:
    db.execute(
        "UPDATE alerts SET state = %s, recovered_at = %s WHERE id = %s", (state, recovered_at, alert_id)
    )
    log.info("alert changed", alert_id=alert_id, state=state)
