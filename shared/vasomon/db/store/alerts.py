"""An alert's states, and the one place where they change."""

from collections.abc import Collection
from enum import StrEnum
from typing import Any
from uuid import UUID

import structlog
from psycopg import sql

from vasomon.db.connections import Connection

log = structlog.get_logger()


class AlertState(StrEnum):
    OPEN = "open"
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    RESOLVED = "resolved"


def hold_patient(db: Connection, alert_id: UUID | None) -> None:
    """Call before locking an alert or its messages. An erasure locks the patient first, and then those."""
    db.execute(
        "SELECT FROM people WHERE id = (SELECT patient_id FROM alerts WHERE id = %s) FOR KEY SHARE",
        (alert_id,),
    )


def change_alert(
    db: Connection,
    alert_id: UUID,
    change: str,
    *,
    actor_id: UUID | None = None,
    remark: str | None = None,
    **columns: Any,
) -> Any:
    """Sets the columns, adds `change` to the alert's history, and tells the stream. Returns the alert."""
    assignments = [
        sql.SQL("{} = {}").format(sql.Identifier(name), sql.Placeholder(name)) for name in ("id", *columns)
    ]
    update = sql.SQL("UPDATE alerts SET {} WHERE id = %(id)s RETURNING *").format(
        sql.SQL(", ").join(assignments)
    )
    (alert,) = db.execute(update, {"id": alert_id, **columns}).fetchall()
    db.execute(
        "INSERT INTO alert_history (alert_id, change, actor_id, note) VALUES (%s, %s, %s, %s)",
        (alert_id, change, actor_id, remark),
    )
    db.execute("INSERT INTO changes (patient_id, alert_id) VALUES (%s, %s)", (alert.patient_id, alert_id))
    log.info(f"alert {change}", alert_id=alert_id, rule=alert.rule)
    return alert


def annotate_alerts(db: Connection, patient_id: UUID, origin_id: UUID | None, codes: Collection[str]) -> None:
    """An alert stays as it was when values behind it are superseded, but says so.

    `codes` are those of measurements, or kinds of event, which have the names of their rules.
    """
    text = (
        "Values behind this alert have since been superseded, by a late or withdrawn reading"
        " or by a new analysis."
    )
    for alert in db.execute(
        "SELECT id FROM alerts WHERE patient_id = %s AND coalesce(reading_id, recording_id) = %s"
        " AND annotation IS NULL"
        " AND %s::text[] && (rule || ARRAY(SELECT e->>'code' FROM jsonb_array_elements(evidence) e))",
        (patient_id, origin_id, list(codes)),
    ).fetchall():
        change_alert(db, alert.id, "annotated", annotation=text)
