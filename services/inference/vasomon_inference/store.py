"""Readings, calibrations and curves in the database. Times in seconds count from an `origin`."""

from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import msgspec

from vasomon.database import Connection
from vasomon.findings import Withheld
from vasomon.signals import Posture, Site
from vasomon_inference.calibration import Calibration, PulseState, Reading
from vasomon_inference.oximetry import DEFAULT_CURVE, Curve

_STATE = msgspec.msgpack.Decoder(PulseState)
# More than the models use, even with four limbs and an oximeter.
_MOST_CALIBRATIONS = 300


def save_curve(db: Connection, sensor_model: str, curve: Curve) -> None:
    db.execute(
        "INSERT INTO spo2_curves (sensor_model, intercept, slope, error_points, version)"
        " VALUES (%s, %s, %s, %s, %s)",
        (sensor_model, curve.intercept, curve.slope, curve.error_points, curve.version),
    )


def load_recording(
    db: Connection, recording_id: UUID, started_at: datetime
) -> tuple[UUID, Posture | None, Curve]:
    """Its device, its posture, and the newest curve of the device's sensor model."""
    (row,) = db.execute(
        """
        SELECT device_id, posture, curve.* FROM recordings JOIN devices ON devices.id = device_id
        LEFT JOIN LATERAL (SELECT * FROM spo2_curves WHERE sensor_model = devices.sensor_model
                           ORDER BY fitted_at DESC LIMIT 1) curve ON true
        WHERE recordings.id = %s AND started_at = %s
        """,
        (recording_id, started_at),
    ).fetchall()
    curve = Curve(row.intercept, row.slope, row.error_points, row.version) if row.version else DEFAULT_CURVE
    return row.device_id, row.posture and Posture(row.posture), curve


def load_readings(
    db: Connection, patient_id: UUID, origin: datetime, span_s: tuple[float, float]
) -> dict[UUID, Reading]:
    """Those that stand, oldest first."""
    rows = db.execute(
        "SELECT * FROM readings WHERE patient_id = %s AND taken_at BETWEEN %s AND %s AND withdrawn_at IS NULL"
        " ORDER BY taken_at, id",
        (patient_id, *(origin + timedelta(seconds=time_s) for time_s in span_s)),
    )
    return {row.id: _reading(row, origin) for row in rows}


def load_calibrations(
    db: Connection, device_id: UUID, origin: datetime, readings: dict[UUID, Reading]
) -> list[Calibration]:
    if not readings:
        return []
    rows = db.execute(
        "SELECT * FROM calibrations WHERE reading_id = ANY(%s) AND device_id = %s"
        " ORDER BY window_started_at DESC LIMIT %s",
        (list(readings), device_id, _MOST_CALIBRATIONS),
        binary=True,
    )
    found = [
        Calibration(
            *(readings[row.reading_id], row.site and Site(row.site), row.is_pressure),
            *((row.window_started_at - origin).total_seconds(), _STATE.decode(row.state)),
        )
        for row in rows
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


def save_withheld(db: Connection, reading_id: UUID, withheld: list[Withheld]) -> None:
    text = msgspec.json.encode(withheld).decode()
    db.execute("UPDATE readings SET withheld = %s WHERE id = %s AND withheld <> %s", (text, reading_id, text))


def _reading(row: Any, origin: datetime) -> Reading:
    site, posture = row.site and Site(row.site), row.posture and Posture(row.posture)
    return Reading(
        (row.taken_at - origin).total_seconds(), site, posture, row.systolic, row.diastolic, row.spo2
    )
