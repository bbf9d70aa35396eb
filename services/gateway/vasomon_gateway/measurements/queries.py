"""Reads a patient's measurements."""

from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_optional_value
from vasomon.db.store.measurements import MEASUREMENT_COLUMNS, MeasurementRow
from vasomon.http.paging import Paging
from vasomon.http.period import Period
from vasomon_gateway.measurements.schemas import Selection

# The index leads with the patient and the code, so each code is looked up by itself.
_EACH_CODE = "unnest(%(codes)s::text[]) AS wanted(code)"
_SELECTED = """
    patient_id = %(patient)s AND code = wanted.code AND measured_at >= %(since)s AND measured_at < %(until)s
    AND (%(superseded)s OR superseded_at IS NULL) AND evidence = ANY(%(evidence)s)
    AND (%(method)s::text IS NULL OR method = %(method)s) AND (%(site)s::text IS NULL OR site = %(site)s)
    AND method <> ALL(%(hidden)s::text[])
"""


def newest_measurements(
    db: Connection, patient_id: UUID, selection: Selection, period: Period, paging: Paging
) -> list[MeasurementRow]:
    return fetch_all(
        db,
        MeasurementRow,
        f"""
        SELECT m.* FROM {_EACH_CODE}, LATERAL (
            SELECT {MEASUREMENT_COLUMNS} FROM measurements WHERE {_SELECTED}
              AND measured_at <= %(before)s AND (measured_at, id) < (%(before)s, %(before_id)s)
            ORDER BY measured_at DESC, id DESC LIMIT %(limit)s) m
        ORDER BY measured_at DESC, id DESC LIMIT %(limit)s
        """,
        {"patient": patient_id, **selection.parameters(), **period.parameters(), **paging.parameters(int)},
    )


def measurements_between(
    db: Connection, patient_id: UUID, selection: Selection, since: datetime, until: datetime
) -> list[MeasurementRow]:
    """Returns them oldest first."""
    return fetch_all(
        db,
        MeasurementRow,
        f"""
        SELECT m.* FROM {_EACH_CODE}, LATERAL (
            SELECT {MEASUREMENT_COLUMNS} FROM measurements WHERE {_SELECTED} OFFSET 0) m
        ORDER BY measured_at, id
        """,
        {"patient": patient_id, **selection.parameters(), "since": since, "until": until},
    )


def first_time_between(
    db: Connection, patient_id: UUID, selection: Selection, since: datetime, until: datetime
) -> datetime | None:
    return fetch_optional_value(
        db,
        datetime,
        f"""
        SELECT min(measured_at) FROM {_EACH_CODE}, LATERAL (
            SELECT measured_at FROM measurements WHERE {_SELECTED} ORDER BY measured_at LIMIT 1) m
        """,
        {"patient": patient_id, **selection.parameters(), "since": since, "until": until},
    )
