"""Finds the alerts that an episode may belong to, and extends an alert in time."""

from collections.abc import Collection
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_one, fetch_values
from vasomon.db.store.alerts import ALERT_COLUMNS, AlertRow


def patients_with_unresolved_alerts(db: Connection, patient_ids: list[UUID]) -> set[UUID]:
    query = "SELECT patient_id FROM alerts WHERE patient_id = ANY(%b) AND state <> 'resolved'"
    return set(fetch_values(db, UUID, query, (patient_ids,)))


def lock_active_alerts(
    db: Connection, patient_id: UUID, upload_id: UUID | None, rules: Collection[str]
) -> list[AlertRow]:
    """Returns the alerts whose episode has not ended: those of one upload, or else the patient's own."""
    of_upload = "upload_id = %(upload)s AND recovered_at IS NULL AND merged_into IS NULL"
    active = of_upload if upload_id else "state <> 'resolved'"
    return fetch_all(
        db,
        AlertRow,
        f"SELECT {ALERT_COLUMNS} FROM alerts"
        f" WHERE patient_id = %(patient)s AND {active} AND rule = ANY(%(rules)s) FOR UPDATE",
        {"patient": patient_id, "upload": upload_id, "rules": list(rules)},
    )


def lock_overlapping_alerts(
    db: Connection,
    patient_id: UUID,
    upload_id: UUID | None,
    rule: str,
    subject: str,
    span: tuple[datetime, datetime],
) -> list[AlertRow]:
    """Returns the rule's alerts that overlap the span, newest first."""
    return fetch_all(
        db,
        AlertRow,
        f"SELECT {ALERT_COLUMNS} FROM alerts WHERE patient_id = %s AND rule = %s AND subject = %s"
        " AND last_seen_at >= %s AND started_at <= %s AND merged_into IS NULL"
        " AND upload_id IS NOT DISTINCT FROM %s ORDER BY started_at DESC FOR UPDATE",
        (patient_id, rule, subject, *span, upload_id),
    )


def extend_alert(
    db: Connection, alert_id: UUID, started_at: datetime, ended_at: datetime, *, late: bool
) -> AlertRow:
    """Extends the alert to cover this time. The alert stays late only if the added part is late too."""
    return fetch_one(
        db,
        AlertRow,
        "UPDATE alerts SET started_at = least(started_at, %s), last_seen_at = greatest(last_seen_at, %s),"
        f" late = late AND %s WHERE id = %s RETURNING {ALERT_COLUMNS}",
        (started_at, ended_at, late, alert_id),
    )
