"""Reads a patient's windows."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all
from vasomon.http.paging import Paging
from vasomon.http.period import Period
from vasomon.json_types import JsonObject


@dataclass(frozen=True)
class WindowRow:
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    withheld: list[JsonObject]
    events: list[JsonObject]
    quality: list[JsonObject]
    waveforms: list[JsonObject]


_SELECT = f"SELECT {columns_of(WindowRow)} FROM windows"


def windows_of_patient(db: Connection, patient_id: UUID, period: Period, paging: Paging) -> list[WindowRow]:
    return fetch_all(
        db,
        WindowRow,
        f"""
        {_SELECT} WHERE patient_id = %(patient)s AND started_at >= %(since)s AND started_at < %(until)s
          AND started_at <= %(before)s AND (started_at, recording_id) < (%(before)s, %(before_id)s)
        ORDER BY started_at DESC, recording_id DESC LIMIT %(limit)s
        """,
        {"patient": patient_id, **period.parameters(), **paging.parameters(UUID)},
    )


def windows_of_recording(
    db: Connection, patient_id: UUID, recording_id: UUID, started_at: datetime, ended_at: datetime
) -> list[WindowRow]:
    """Returns them oldest first. The recording's start and end let PostgreSQL use the index."""
    return fetch_all(
        db,
        WindowRow,
        f"{_SELECT} WHERE patient_id = %s AND started_at BETWEEN %s AND %s AND recording_id = %s"
        " ORDER BY started_at",
        (patient_id, started_at, ended_at, recording_id),
    )
