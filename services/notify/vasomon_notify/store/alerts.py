"""Runs `decide` on a patient's stored alerts. Hold the patient's notify lock."""

from collections.abc import Mapping
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_values
from vasomon.db.store.alert_rows import ALERT_COLUMNS, NEEDS_ATTENTION, AlertRow
from vasomon.db.store.alerts import HistoryLine, save_alert
from vasomon.domain.alerts import Alert
from vasomon.pipeline.batches import as_json
from vasomon_notify.escalation.sending import queue_messages
from vasomon_notify.life_cycle import Decision, Event, Situation, decide


def patients_with_alerts(db: Connection, since: Mapping[UUID, datetime]) -> set[UUID]:
    """Returns the patients with an alert whose episode had not recovered by the time given for each."""
    query = """
        SELECT key::uuid FROM json_each_text(%s)
        WHERE EXISTS (SELECT FROM alerts WHERE patient_id = key::uuid AND state <> 'resolved')
           OR EXISTS (SELECT FROM alerts WHERE patient_id = key::uuid AND recovered_at >= value::timestamptz)
    """
    return set(fetch_values(db, UUID, query, (as_json(since),)))


def lock_alerts(
    db: Connection, patient_id: UUID, since: datetime | None = None, upload_id: UUID | None = None
) -> list[Alert]:
    """Returns the alerts that are unresolved or waiting, those recovered `since`, and those of one upload."""
    db.execute("SELECT FROM people WHERE id = %s FOR KEY SHARE", (patient_id,))
    ids = fetch_values(
        db,
        UUID,
        f"""
        SELECT id FROM alerts WHERE patient_id = %(patient)s AND merged_into IS NULL
          AND (state <> 'resolved' OR {NEEDS_ATTENTION}
               OR recovered_at >= %(since)s OR upload_id = %(upload)s)
        ORDER BY id FOR NO KEY UPDATE
        """,
        {"patient": patient_id, "since": since, "upload": upload_id},
    )
    # A statement that has waited for a lock would see the details as they were before the wait.
    query = f"SELECT {ALERT_COLUMNS} FROM alerts WHERE id = ANY(%s) ORDER BY opened_at, started_at"
    return [row.alert() for row in fetch_all(db, AlertRow, query, (ids,))] if ids else []


def apply(
    db: Connection, patient_id: UUID, alerts: list[Alert], event: Event, situation: Situation
) -> Decision:
    before, decision = {alert.id: alert for alert in alerts}, decide(alerts, event, situation)
    # An alert can point to a new one, which must then be stored first.
    for alert in sorted(decision.alerts.values(), key=lambda alert: alert.merged_into is not None):
        history = [HistoryLine(change) for change in decision.history.get(alert.id, ())]
        save_alert(db, patient_id, before.get(alert.id), alert, *history)
    for message in decision.messages:
        queue_messages(db, patient_id, decision.alerts[message.alert_id], message)
    return decision
