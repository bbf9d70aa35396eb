"""Stores measurements. A value that a later result replaces is kept, and marked as superseded."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, columns_of, fetch_all
from vasomon.db.store import latest, rollups
from vasomon.db.store.alerts import annotate_alerts
from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.signals import Site


@dataclass(frozen=True)
class Origin:
    """Where measurements come from: one window of a recording, or one reading."""

    patient_id: UUID
    measured_at: datetime
    recording_id: UUID | None = None
    reading_id: UUID | None = None

    @property
    def id(self) -> UUID | None:
        return self.recording_id or self.reading_id


class MeasurementRow(NamedTuple):
    """A row of `measurements`. Select it with `MEASUREMENT_COLUMNS`."""

    id: int
    patient_id: UUID
    measured_at: datetime
    recording_id: UUID | None
    reading_id: UUID | None
    superseded_at: datetime | None
    code: str
    value: float
    unit: str
    site: str | None
    method: str
    evidence: str
    interval_low: float | None
    interval_high: float | None
    label: str | None
    model_version: str | None
    calibration_age_s: float | None
    explanation: str | None
    missing: list[str] | None


MEASUREMENT_COLUMNS = columns_of(MeasurementRow)

_ADD = f"""
    WITH origins AS (
        SELECT * FROM json_to_recordset(%s) AS origin(
            patient_id uuid, measured_at timestamptz, recording_id uuid, reading_id uuid, found json)),
    added AS (
        INSERT INTO measurements (
            patient_id, measured_at, recording_id, reading_id, code, value, unit, site, method, evidence,
            interval_low, interval_high, label, model_version, calibration_age_s, explanation, missing)
        SELECT patient_id, measured_at, recording_id, reading_id, code, value, unit, site, method, evidence,
               m.interval[1], m.interval[2], label, model_version, calibration_age_s, explanation, missing
        FROM origins, json_to_recordset(found) AS m(
            code text, value float8, unit text, site text, method text, evidence text, "interval" float8[],
            label text, model_version text, calibration_age_s float8, explanation text, missing text[])
        RETURNING patient_id, measured_at, id, code, site, method, label),
    latest AS ({latest.UPDATE_FROM_ADDED}),
    stale AS ({rollups.MARK_STALE})
    -- Values of old recordings stay out of the event stream, which a back-fill would flood.
    INSERT INTO changes (patient_id, origin_id, measured_at)
    SELECT patient_id, coalesce(recording_id, reading_id), measured_at FROM origins
    WHERE reading_id IS NOT NULL OR measured_at > now() - interval '1 hour'
"""
_ONE_ORIGIN = "WITH origins AS (SELECT %(patient_id)s AS patient_id, %(measured_at)s AS measured_at)"


def add_measurements(db: Connection, found: Mapping[Origin, Sequence[Measurement]]) -> None:
    """The caller must hold each patient's inference lock."""
    if origins := [vars(origin) | {"found": values} for origin, values in found.items() if values]:
        db.execute(_ADD, (msgspec.json.encode(origins).decode(),))


def replace_measurements(db: Connection, origin: Origin, measurements: Sequence[Measurement]) -> None:
    """Makes these the current measurements of the origin. Those that have not changed keep their rows.

    The caller must hold the patient's inference lock.
    """
    at_origin = "patient_id = %(patient_id)s AND code = ANY(%(codes)s) AND measured_at = %(measured_at)s"
    parameters = {**asdict(origin), "codes": list(Code)}
    rows = fetch_all(
        db,
        MeasurementRow,
        f"SELECT {MEASUREMENT_COLUMNS} FROM measurements WHERE {at_origin} AND superseded_at IS NULL"
        " AND coalesce(recording_id, reading_id) = coalesce(%(recording_id)s::uuid, %(reading_id)s::uuid)",
        parameters,
    )
    current = {row.id: measurement_from_row(row) for row in rows}
    if superseded := [row_id for row_id, measurement in current.items() if measurement not in measurements]:
        update = f"UPDATE measurements SET superseded_at = now() WHERE {at_origin} AND id = ANY(%(ids)s)"
        db.execute(update, {**parameters, "ids": superseded})
        annotate_alerts(db, origin.patient_id, origin.id, {current[row_id].code for row_id in superseded})
    add_measurements(db, {origin: [new for new in measurements if new not in current.values()]})
    if superseded:
        db.execute(f"{_ONE_ORIGIN} {rollups.MARK_STALE}", parameters)
        latest.replace_superseded(db, origin.patient_id, superseded)


def measurement_from_row(row: MeasurementRow) -> Measurement:
    low, high = row.interval_low, row.interval_high
    return Measurement(
        code=Code(row.code),
        value=row.value,
        unit=row.unit,
        site=Site(row.site) if row.site else None,
        method=row.method,
        evidence=Evidence(row.evidence),
        interval=None if low is None or high is None else (low, high),
        label=row.label,
        model_version=row.model_version,
        calibration_age_s=row.calibration_age_s,
        explanation=row.explanation,
        missing=tuple(row.missing or ()),
    )
