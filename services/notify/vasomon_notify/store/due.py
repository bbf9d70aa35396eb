"""Finds the work for notify's timers."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_value, fetch_values
from vasomon.db.store.alert_rows import ALERT_COLUMNS, AlertRow
from vasomon.pipeline import jobs
from vasomon_notify.life_cycle import DoctorLeft
from vasomon_notify.life_cycle.deadlines import GIVE_UP_AFTER, RECURRING_RULES


def database_time(db: Connection) -> datetime:
    """Deadlines are set and compared by this one clock, whatever the clocks of the replicas say."""
    return fetch_value(db, datetime, "SELECT clock_timestamp()")


def patients_with_work_due(db: Connection, acknowledgement_holds: timedelta) -> list[UUID]:
    query = """
        SELECT patient_id FROM alerts WHERE escalate_at <= now()
        UNION SELECT patient_id FROM alerts WHERE state = 'snoozed' AND snoozed_until <= now()
        UNION SELECT patient_id FROM alerts
        WHERE state = 'acknowledged' AND severity = 'urgent' AND acknowledged_at <= now() - %s
          AND last_seen_at > greatest(acknowledged_at, now() - %s)
          AND NOT (rule = ANY(%s) AND EXISTS (
              SELECT FROM alert_details WHERE alert_id = alerts.id AND latest->>'severity' <> 'urgent'))
        UNION SELECT patient_id FROM handovers
    """
    return fetch_values(db, UUID, query, (acknowledgement_holds, GIVE_UP_AFTER, RECURRING_RULES))


def lock_patient(db: Connection, patient_id: UUID) -> None:
    """Gives up soon, so that a replica which hangs with one patient's lock does not hold up the others."""
    db.execute("SET LOCAL lock_timeout = '2s'")
    jobs.lock_patient(db, jobs.Stage.NOTIFY, patient_id)


def take_handovers(db: Connection, patient_id: UUID) -> list[DoctorLeft]:
    delete = "DELETE FROM handovers WHERE patient_id = %s RETURNING doctor_id, for_good"
    return fetch_all(db, DoctorLeft, delete, (patient_id,))


def unresolved_alerts(db: Connection, rules: Sequence[str]) -> list[AlertRow]:
    query = f"SELECT {ALERT_COLUMNS} FROM alerts WHERE rule = ANY(%s) AND state <> 'resolved'"
    return fetch_all(db, AlertRow, query, (rules,))


def delete_old_changes(db: Connection) -> None:
    """The table `changes` feeds the gateway's event stream, which a client can resume for one day."""
    db.execute(
        "DELETE FROM changes WHERE at < now() - interval '1 day'"
        " AND position IN (SELECT position FROM changes ORDER BY position LIMIT 100000)"
    )
