"""Stores and loads readings, calibrations and SpO2 curves.

Times in seconds count from an `origin`, which is the start of the recording or the time of the reading.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, fetch_all, fetch_one, fetch_optional
from vasomon.domain.catalogue import CALIBRATING_KINDS
from vasomon.domain.findings import Withheld
from vasomon.domain.signals import Posture, Site
from vasomon.pipeline.batches import AT_ITS_START, JOBS, job_parameters
from vasomon.pipeline.jobs import Job
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.calibration.pairing import Calibration, PulseState, Reading
from vasomon_inference.spo2.curve import DEFAULT_CURVE, Curve

_STATE = msgspec.msgpack.Decoder(PulseState)
# This is more than the models use, even with four limbs and an oximeter.
_MAX_CALIBRATIONS = 300
_CALIBRATING = ", ".join(f"'{kind}'" for kind in CALIBRATING_KINDS)
_DEVICE = """
    SELECT expected_interval_s, curve.* FROM devices LEFT JOIN LATERAL (
        SELECT intercept, slope, error_points, version FROM spo2_curves
        WHERE sensor_model = devices.sensor_model ORDER BY fitted_at DESC LIMIT 1) curve ON true
"""


class Standing(StrEnum):
    # A doctor entered or confirmed the reading, or it was stored before readings could be held.
    TRUSTED = "trusted"
    # The reading is used, until it turns out to lift a value out of an alert.
    PATIENTS_OWN = "patients_own"
    HELD = "held"


_STANDING = f"""
    CASE WHEN held.reading_id IS NOT NULL AND confirmed_at IS NULL THEN '{Standing.HELD}'
         WHEN held.reading_id IS NOT NULL OR entered_by <> patient_id
           OR EXISTS (SELECT FROM exempt_readings WHERE reading_id = id) THEN '{Standing.TRUSTED}'
         ELSE '{Standing.PATIENTS_OWN}' END
"""


class StoredReading(NamedTuple):
    reading: Reading
    standing: Standing


@dataclass(frozen=True)
class _DeviceRow:
    """The last four fields are those of the curve, and are null if the sensor model has none."""

    expected_interval_s: float
    intercept: float
    slope: float
    error_points: float
    version: str | None


@dataclass(frozen=True)
class _SourceRow(_DeviceRow):
    recording_id: UUID
    device_id: UUID
    posture: str | None


class _ReadingRow(NamedTuple):
    """A reading near the job that has this `recording_id` and `started_at`."""

    recording_id: UUID
    started_at: datetime
    id: UUID
    taken_at: datetime
    site: str | None
    posture: str | None
    systolic: float | None
    diastolic: float | None
    spo2: float | None
    standing: str


class _CalibrationRow(NamedTuple):
    reading_id: UUID
    site: str | None
    is_pressure: bool
    window_started_at: datetime
    state: bytes


class NumberReadingRow(NamedTuple):
    """A reading that is one number and calibrates nothing."""

    kind: str
    site: str | None
    value: float
    withdrawn_at: datetime | None


def save_curve(db: Connection, sensor_model: str, curve: Curve) -> None:
    db.execute(
        "INSERT INTO spo2_curves (sensor_model, intercept, slope, error_points, version)"
        " VALUES (%s, %s, %s, %s, %s)",
        (sensor_model, curve.intercept, curve.slope, curve.error_points, curve.version),
    )


@dataclass(frozen=True)
class Device:
    """How often a device sends, and the newest curve of its sensor model."""

    interval_s: float
    curve: Curve


@dataclass(frozen=True)
class RecordingSource:
    device_id: UUID
    device: Device
    posture: Posture | None


def load_sources(db: Connection, jobs: Sequence[Job]) -> dict[UUID, RecordingSource]:
    rows = fetch_all(
        db,
        _SourceRow,
        f"""
        SELECT device.*, job.recording_id, device_id, posture FROM {JOBS},
        LATERAL (SELECT device_id, posture FROM recordings WHERE id = job.recording_id AND {AT_ITS_START}
                 LIMIT 1) own,
        LATERAL ({_DEVICE} WHERE id = device_id LIMIT 1) device
        """,
        job_parameters(jobs),
    )
    return {
        row.recording_id: RecordingSource(
            row.device_id, _device(row), Posture(row.posture) if row.posture else None
        )
        for row in rows
    }


def load_device(db: Connection, device_id: UUID) -> Device:
    return _device(fetch_one(db, _DeviceRow, f"{_DEVICE} WHERE id = %s", (device_id,)))


def _device(row: _DeviceRow) -> Device:
    curve = Curve(row.intercept, row.slope, row.error_points, row.version) if row.version else DEFAULT_CURVE
    return Device(row.expected_interval_s, curve)


def load_readings(
    db: Connection, jobs: Sequence[Job], span_s: tuple[float, float]
) -> dict[UUID, dict[UUID, StoredReading]]:
    """For each job, returns the patient's cuff and oximeter readings by id, oldest first.

    Withdrawn readings are left out. The span and the readings' times count from the job's start.
    """
    rows = fetch_all(
        db,
        _ReadingRow,
        f"""
        SELECT job.recording_id, job.started_at, near.* FROM {JOBS}, LATERAL (
            SELECT id, taken_at, site, posture, systolic, diastolic, spo2, {_STANDING} AS standing
            FROM readings LEFT JOIN held_readings held ON held.reading_id = id
            WHERE patient_id = job.patient_id AND withdrawn_at IS NULL AND kind IN ({_CALIBRATING})
              AND taken_at BETWEEN job.started_at + %(since)s AND job.started_at + %(until)s
            ORDER BY taken_at, id) near
        """,
        job_parameters(jobs) | {"since": timedelta(seconds=span_s[0]), "until": timedelta(seconds=span_s[1])},
    )
    found: dict[UUID, dict[UUID, StoredReading]] = {job.recording_id: {} for job in jobs}
    for row in rows:
        found[row.recording_id][row.id] = StoredReading(_reading(row), Standing(row.standing))
    return found


def usable(stored: Mapping[UUID, StoredReading]) -> dict[UUID, Reading]:
    """Leaves out the readings that wait for a doctor."""
    return {key: item.reading for key, item in stored.items() if item.standing != Standing.HELD}


def load_number_reading(db: Connection, reading_id: UUID) -> NumberReadingRow | None:
    """Returns None for a cuff or an oximeter reading."""
    query = (
        "SELECT kind, site, value, withdrawn_at FROM readings JOIN reading_values ON reading_id = id"
        " WHERE id = %s"
    )
    return fetch_optional(db, NumberReadingRow, query, (reading_id,))


def load_calibrations(
    db: Connection, device_id: UUID, origin: datetime, readings: Mapping[UUID, Reading], guard: Guard
) -> list[Calibration]:
    if not readings:
        return []
    rows = fetch_all(
        db,
        _CalibrationRow,
        "SELECT reading_id, site, is_pressure, window_started_at, state FROM calibrations"
        " WHERE reading_id = ANY(%s) AND device_id = %s ORDER BY window_started_at DESC LIMIT %s",
        (list(readings), device_id, _MAX_CALIBRATIONS),
        binary=True,
    )
    found = [
        Calibration(
            readings[row.reading_id],
            Site(row.site) if row.site else None,
            row.is_pressure,
            (row.window_started_at - origin).total_seconds(),
            state,
        )
        for row in rows
        if isinstance(state := guard.result("loading of a calibration", _STATE.decode, row.state), PulseState)
    ]
    return sorted(found, key=lambda calibration: calibration.reading.time_s)


def save_calibration(
    db: Connection, ids: tuple[UUID, UUID, UUID], origin: datetime, calibration: Calibration
) -> bool:
    """`ids` are the reading's, the device's and the recording's. Returns whether anything changed."""
    started_at = origin + timedelta(seconds=calibration.window_start_s)
    saved = db.execute(
        """
        INSERT INTO calibrations
            (reading_id, device_id, recording_id, site, is_pressure, window_started_at, state)
        VALUES (%s, %s, %s, %s, %s, %s, %b) ON CONFLICT (reading_id, device_id, site, is_pressure) DO UPDATE
        SET recording_id = excluded.recording_id, window_started_at = excluded.window_started_at,
            state = excluded.state
        WHERE (calibrations.recording_id, calibrations.state) <> (excluded.recording_id, excluded.state)
        """,
        (
            *ids,
            calibration.site,
            calibration.is_pressure,
            started_at,
            msgspec.msgpack.encode(calibration.state),
        ),
    )
    return saved.rowcount == 1


def delete_calibrations(db: Connection, reading_id: UUID) -> None:
    db.execute("DELETE FROM calibrations WHERE reading_id = %s", (reading_id,))


def save_withheld(db: Connection, reading_id: UUID, withheld: list[Withheld]) -> None:
    text = msgspec.json.encode(withheld).decode()
    db.execute("UPDATE readings SET withheld = %s WHERE id = %s AND withheld <> %s", (text, reading_id, text))


def _reading(row: _ReadingRow) -> Reading:
    time_s = (row.taken_at - row.started_at).total_seconds()
    site, posture = Site(row.site) if row.site else None, Posture(row.posture) if row.posture else None
    return Reading(time_s, site, posture, row.systolic, row.diastolic, row.spo2)
