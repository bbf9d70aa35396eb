"""Reads every row that belongs to one patient's record."""

from collections.abc import Generator
from uuid import UUID

from psycopg import IsolationLevel
from psycopg.rows import dict_row

from vasomon.db.connections import Connection

# For each `type` of line in the export, the query that gives its rows.
_QUERIES = {
    "patient": """
        SELECT id, name, username, date_of_birth, email, phone, created_at FROM people
        WHERE id = %(patient)s""",
    "doctor": """
        SELECT id, name, email, phone FROM care_links JOIN people ON id = doctor_id
        WHERE patient_id = %(patient)s""",
    "device": """
        SELECT id, sensor_model, expected_interval_s FROM devices WHERE patient_id = %(patient)s
        OR id IN (SELECT device_id FROM past_assignments WHERE patient_id = %(patient)s)""",
    "upload": """
        SELECT id, started_at, ended_at, created_at, posture, channels, notes, recordings FROM uploads
        WHERE patient_id = %(patient)s ORDER BY created_at""",
    "reading": "SELECT * FROM readings WHERE patient_id = %(patient)s ORDER BY taken_at",
    "reading_value": """
        SELECT reading_id, value FROM reading_values JOIN readings ON id = reading_id
        WHERE patient_id = %(patient)s ORDER BY taken_at""",
    "reading_hold": """
        SELECT reading_id, reason, confirmed_by, confirmed_at FROM held_readings
        JOIN readings ON id = reading_id WHERE patient_id = %(patient)s ORDER BY taken_at""",
    "alert": """
        SELECT *, (SELECT to_jsonb(d) - 'alert_id' FROM alert_details d WHERE alert_id = id) AS details
        FROM alerts WHERE patient_id = %(patient)s ORDER BY opened_at""",
    "alert_change": """
        SELECT h.* FROM alert_history h JOIN alerts ON alerts.id = alert_id
        WHERE patient_id = %(patient)s ORDER BY h.id""",
    "threshold": "SELECT * FROM thresholds WHERE patient_id = %(patient)s ORDER BY id",
    "measurement": "SELECT * FROM measurements WHERE patient_id = %(patient)s ORDER BY code, measured_at, id",
    "window": "SELECT * FROM windows WHERE patient_id = %(patient)s ORDER BY started_at",
    "access": "SELECT * FROM audit_log WHERE patient_id = %(patient)s AND actor_role <> 'device' ORDER BY at",
    "recording": """
        SELECT id, r.started_at, ended_at, received_at, device_id, posture, late, channels
        FROM recordings r LEFT JOIN samples s ON (recording_id, s.started_at) = (id, r.started_at)
        WHERE patient_id = %(patient)s ORDER BY r.started_at""",
}


def record_rows(db: Connection, patient_id: UUID) -> Generator[tuple[str, dict[str, object]], None, None]:
    """Yields each row with its type, all from one snapshot. Call it before the connection has a transaction.

    The rows are mappings and not row classes, so that a new column is exported without a change here.
    """
    db.isolation_level = IsolationLevel.REPEATABLE_READ
    # Retention replaces partitions of `samples`, and a snapshot taken before that would find the new ones
    # empty. This lock, taken before the snapshot, makes retention wait.
    db.execute("LOCK TABLE samples IN ACCESS SHARE MODE")
    for row_type, query in _QUERIES.items():
        with db.cursor(name="export", row_factory=dict_row) as rows:
            for row in rows.execute(query, {"patient": patient_id}):
                yield row_type, row
