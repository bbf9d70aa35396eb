"""An alert's row and its states, and the one function through which an alert changes state."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypedDict, Unpack
from uuid import UUID

import structlog
from psycopg import sql
from psycopg.types.json import Jsonb

from vasomon.db.connections import Connection, columns_of, fetch_one, fetch_values
from vasomon.domain.rules import Severity

log = structlog.get_logger()


class AlertState(StrEnum):
    OPEN = "open"
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    RESOLVED = "resolved"


class AlertValue(TypedDict):
    """A measurement that opened or worsened an alert. The stored JSON also has its other fields."""

    code: str
    value: float
    measured_at: str


@dataclass(frozen=True)
class AlertRow:
    """A row of `alerts`. Select it with `ALERT_COLUMNS`."""

    id: UUID
    patient_id: UUID
    rule: str
    subject: str
    severity: Severity
    state: AlertState
    summary: str
    evidence: list[AlertValue]
    annotation: str | None
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None
    merged_into: UUID | None
    late: bool
    started_at: datetime
    last_seen_at: datetime
    recovered_at: datetime | None
    opened_at: datetime
    notified: bool
    acknowledged_by: UUID | None
    acknowledged_at: datetime | None
    note: str | None
    snoozed_until: datetime | None
    escalation_level: int
    escalate_at: datetime | None

    def __post_init__(self) -> None:
        # PostgreSQL returns these two columns as plain text.
        object.__setattr__(self, "severity", Severity(self.severity))
        object.__setattr__(self, "state", AlertState(self.state))


ALERT_COLUMNS = columns_of(AlertRow, "alerts")


class AlertChanges(TypedDict, total=False):
    """The columns that `change_alert` can set."""

    subject: str
    severity: Severity
    state: AlertState
    summary: str
    evidence: list[AlertValue]
    annotation: str | None
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None
    merged_into: UUID | None
    late: bool
    started_at: datetime
    last_seen_at: datetime
    recovered_at: datetime | None
    notified: bool
    acknowledged_by: UUID | None
    acknowledged_at: datetime | None
    note: str | None
    snoozed_until: datetime | None
    escalation_level: int
    escalate_at: datetime | None


def lock_patient_of_alert(db: Connection, alert_id: UUID | None) -> None:
    """Call this before locking an alert or its messages.

    An erasure locks the patient first and those rows afterwards, so the opposite order could deadlock.
    """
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
    history_note: str | None = None,
    **columns: Unpack[AlertChanges],
) -> AlertRow:
    """Sets the columns, adds `change` to the alert's history, and adds an event to the live stream."""
    values: dict[str, object] = {"id": alert_id, **columns}
    if "evidence" in columns:
        values["evidence"] = Jsonb(columns["evidence"])
    assignments = [sql.SQL("{} = {}").format(sql.Identifier(name), sql.Placeholder(name)) for name in values]
    update = sql.SQL("UPDATE alerts SET {} WHERE id = %(id)s RETURNING {}").format(
        sql.SQL(", ").join(assignments), sql.SQL(ALERT_COLUMNS)
    )
    alert = fetch_one(db, AlertRow, update, values)
    db.execute(
        "INSERT INTO alert_history (alert_id, change, actor_id, note) VALUES (%s, %s, %s, %s)",
        (alert_id, change, actor_id, history_note),
    )
    db.execute("INSERT INTO changes (patient_id, alert_id) VALUES (%s, %s)", (alert.patient_id, alert_id))
    log.info(f"alert {change}", alert_id=alert_id, rule=alert.rule)
    return alert


def annotate_alerts(db: Connection, patient_id: UUID, origin_id: UUID | None, codes: Collection[str]) -> None:
    """Adds an annotation to the alerts whose values have been superseded, and changes nothing else in them.

    `origin_id` is the recording or reading that gave the values. `codes` holds measurement codes and event
    kinds; an event kind has the same name as its rule.
    """
    text = (
        "Values behind this alert have since been superseded, by a late or withdrawn reading"
        " or by a new analysis."
    )
    for alert_id in fetch_values(
        db,
        UUID,
        "SELECT id FROM alerts WHERE patient_id = %s AND coalesce(reading_id, recording_id) = %s"
        " AND annotation IS NULL"
        " AND %s::text[] && (rule || ARRAY(SELECT e->>'code' FROM jsonb_array_elements(evidence) e))",
        (patient_id, origin_id, list(codes)),
    ):
        change_alert(db, alert_id, "annotated", annotation=text)
