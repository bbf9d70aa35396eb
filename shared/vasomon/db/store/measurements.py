"""Measurements have one current set. A value that no longer holds is kept, marked as superseded."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.db.store import latest, rollups
from vasomon.db.store.alerts import annotate_alerts
from vasomon.domain.findings import Code, Evidence, Measurement
from vasomon.domain.signals import Site


@dataclass(frozen=True)
class Origin:
    """A window of a recording, or a reading."""

    patient_id: UUID
    measured_at: datetime
    recording_id: UUID | None = None
    reading_id: UUID | None = None

    @property
    def id(self) -> UUID | None:
        return self.recording_id or self.reading_id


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
        RETURNING patient_id, measured_at, id, code, site, method),
    latest AS ({latest.NOTE_ADDED}),
    stale AS ({rollups.MARK_STALE})
    -- A back-fill is not news, and would flood the stream.
    INSERT INTO changes (patient_id, origin_id, measured_at)
    SELECT patient_id, coalesce(recording_id, reading_id), measured_at FROM origins
    WHERE reading_id IS NOT NULL OR measured_at > now() - interval '1 hour'
"""
_ONE_ORIGIN = "WITH origins AS (SELECT %(patient_id)s AS patient_id, %(measured_at)s AS measured_at)"


def add_measurements(db: Connection, found: Mapping[Origin, Sequence[Measurement]]) -> None:
    """Like `replace_measurements`, call it under the patients' inference locks."""
    if origins := [vars(origin) | {"found": values} for origin, values in found.items() if values]:
        db.execute(_ADD, (msgspec.json.encode(origins).decode(),))


def replace_measurements(db: Connection, origin: Origin, measurements: Sequence[Measurement]) -> None:
    """Values that come out the same stay as they are."""
    here = "patient_id = %(patient_id)s AND code = ANY(%(codes)s) AND measured_at = %(measured_at)s"
    place = {**asdict(origin), "codes": list(Code)}
    rows = db.execute(
        f"SELECT * FROM measurements WHERE {here} AND superseded_at IS NULL"
        " AND coalesce(recording_id, reading_id) = coalesce(%(recording_id)s::uuid, %(reading_id)s::uuid)",
        place,
    )
    current = {row.id: measurement_from_row(row) for row in rows}
    if stale := [row_id for row_id, measurement in current.items() if measurement not in measurements]:
        update = f"UPDATE measurements SET superseded_at = now() WHERE {here} AND id = ANY(%(stale)s)"
        db.execute(update, {**place, "stale": stale})
        annotate_alerts(db, origin.patient_id, origin.id, {current[row_id].code for row_id in stale})
    add_measurements(db, {origin: [new for new in measurements if new not in current.values()]})
    if stale:
        db.execute(f"{_ONE_ORIGIN} {rollups.MARK_STALE}", place)
        latest.forget(db, origin.patient_id, stale)


def measurement_from_row(row: Any) -> Measurement:
    return Measurement(
        code=Code(row.code),
        value=row.value,
        unit=row.unit,
        site=Site(row.site) if row.site else None,
        method=row.method,
        evidence=Evidence(row.evidence),
        interval=None if row.interval_low is None else (row.interval_low, row.interval_high),
        label=row.label,
        model_version=row.model_version,
        calibration_age_s=row.calibration_age_s,
        explanation=row.explanation,
        missing=tuple(row.missing or ()),
    )
