"""Locks and stores alerts. Every change of an alert's state goes through `save_alert`."""

from collections.abc import Collection, Mapping
from typing import NamedTuple
from uuid import UUID

import structlog
from psycopg import sql
from psycopg.types.json import Jsonb

from vasomon.db.connections import Connection, fetch_optional, fetch_values
from vasomon.db.store.alert_rows import ALERT_COLUMNS, AlertRow, columns_for, details_for
from vasomon.domain.alerts import Alert
from vasomon.pipeline.batches import as_json

log = structlog.get_logger()


class HistoryLine(NamedTuple):
    change: str
    actor_id: UUID | None = None
    note: str | None = None


def lock_patient_of_alert(db: Connection, alert_id: UUID | None) -> None:
    """Call this before locking an alert or its messages.

    An erasure locks the patient first and those rows afterwards, so the opposite order could deadlock.
    """
    db.execute(
        "SELECT FROM people WHERE id = (SELECT patient_id FROM alerts WHERE id = %s) FOR KEY SHARE",
        (alert_id,),
    )


def load_alert(db: Connection, alert_id: UUID) -> AlertRow | None:
    return fetch_optional(db, AlertRow, f"SELECT {ALERT_COLUMNS} FROM alerts WHERE id = %s", (alert_id,))


def lock_alert(db: Connection, alert_id: UUID) -> AlertRow | None:
    lock_patient_of_alert(db, alert_id)
    db.execute("SELECT FROM alerts WHERE id = %s FOR NO KEY UPDATE", (alert_id,))
    # A statement that has waited for a lock would see the details as they were before the wait.
    return load_alert(db, alert_id)


def save_alert(
    db: Connection, patient_id: UUID, before: Alert | None, alert: Alert, *history: HistoryLine
) -> None:
    """Stores what has changed since `before`, which is None for a new alert."""
    if alert != before:
        _save_columns(db, patient_id, before, alert)
        _save_details(db, alert)
    for line in history:
        log.info(f"alert {line.change}", alert_id=alert.id, rule=alert.rule)
    # One more window of a steady episode is not worth an event in the live stream.
    if history or before is None or _shown(alert) != _shown(before):
        _record(db, patient_id, alert.id, *history)


def _shown(alert: Alert) -> tuple[object, ...]:
    return alert.state, alert.episode.worst.summary, alert.episode.latest.summary, alert.escalate_at


def _save_columns(db: Connection, patient_id: UUID, before: Alert | None, alert: Alert) -> None:
    old = columns_for(before) if before else {}
    new = {name: value for name, value in columns_for(alert).items() if name not in old or value != old[name]}
    if "evidence" in new:
        new["evidence"] = Jsonb(new["evidence"])
    if before is None:
        _write(db, "INSERT INTO alerts ({}) VALUES ({})", new | {"patient_id": patient_id}, alert.id)
    elif new:
        _write(db, "UPDATE alerts SET ({}) = ROW({}) WHERE id = %(id)s", new, alert.id)


def _write(db: Connection, statement: str, values: Mapping[str, object], alert_id: UUID) -> None:
    lists = (sql.SQL(", ").join(map(part, values)) for part in (sql.Identifier, sql.Placeholder))
    db.execute(sql.SQL(statement).format(*lists), {**values, "id": alert_id})


def _save_details(db: Connection, alert: Alert) -> None:
    db.execute(
        """
        INSERT INTO alert_details
            (alert_id, first_at, worst, latest, seen, reported_with, retracted, eased_at)
        SELECT %s, * FROM jsonb_to_record(%s::jsonb) AS new(
            first_at timestamptz, worst jsonb, latest jsonb, seen jsonb, reported_with uuid,
            retracted boolean, eased_at timestamptz)
        ON CONFLICT (alert_id) DO UPDATE
        SET first_at = excluded.first_at, worst = excluded.worst, latest = excluded.latest,
            seen = excluded.seen, reported_with = excluded.reported_with, retracted = excluded.retracted,
            eased_at = excluded.eased_at
        """,
        (alert.id, as_json(details_for(alert))),
    )


def _record(db: Connection, patient_id: UUID, alert_id: UUID, *history: HistoryLine) -> None:
    """Adds the lines to the alert's history, and an event to the live stream."""
    insert = "INSERT INTO alert_history (alert_id, change, actor_id, note) VALUES (%s, %s, %s, %s)"
    for line in history:
        db.execute(insert, (alert_id, *line))
    db.execute("INSERT INTO changes (patient_id, alert_id) VALUES (%s, %s)", (patient_id, alert_id))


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
        "UPDATE alerts SET annotation = %s WHERE patient_id = %s AND coalesce(reading_id, recording_id) = %s"
        " AND annotation IS NULL"
        " AND %s::text[] && (rule || ARRAY(SELECT e->>'code' FROM jsonb_array_elements(evidence) e))"
        " RETURNING id",
        (text, patient_id, origin_id, list(codes)),
    ):
        _record(db, patient_id, alert_id, HistoryLine("annotated"))
