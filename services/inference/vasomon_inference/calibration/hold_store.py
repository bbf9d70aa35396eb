"""Stores which readings are held, and loads what the decision to hold one needs."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_values
from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence
from vasomon.domain.signals import Site


def save_hold(db: Connection, reading_id: UUID, reason: str) -> None:
    db.execute("INSERT INTO held_readings (reading_id, reason) VALUES (%s, %s)", (reading_id, reason))


def load_open_rules(db: Connection, patient_id: UUID) -> list[str]:
    query = "SELECT rule FROM alerts WHERE patient_id = %s AND state <> 'resolved'"
    return fetch_values(db, str, query, (patient_id,))


def load_newest_sensed_times(db: Connection, patient_id: UUID, codes: Sequence[Code]) -> list[datetime]:
    """For each code, returns the start of the newest window with a value that an alert rule would use."""
    return fetch_values(
        db,
        datetime,
        """
        SELECT DISTINCT max(measured_at) FROM latest_measurements l, LATERAL (
            SELECT FROM measurements WHERE patient_id = l.patient_id AND code = l.code
              AND measured_at = l.measured_at AND id = l.measurement_id
              AND recording_id IS NOT NULL AND evidence <> %s LIMIT 1) sensed
        WHERE patient_id = %s AND code = ANY(%s) AND (code = %s OR site IS NULL OR site <> ALL(%s))
        GROUP BY code
        """,
        (Evidence.EXPERIMENTAL, patient_id, list(codes), Code.SPO2, [site for site in Site if site.on_leg]),
    )
