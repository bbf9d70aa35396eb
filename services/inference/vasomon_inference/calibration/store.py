"""Readings, calibrations and curves in the database. Times in seconds count from an `origin`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.domain.findings import Withheld
from vasomon.domain.signals import Posture, Site
from vasomon.pipeline.batches import AT_ITS_START, JOBS, job_parameters
from vasomon.pipeline.jobs import Job
from vasomon_inference.calibration.pairing import Calibration, PulseState, Reading
from vasomon_inference.spo2.curve import DEFAULT_CURVE, Curve

_STATE = msgspec.msgpack.Decoder(PulseState)
# More than the models use, even with four limbs and an oximeter.
_MOST_CALIBRATIONS = 300


def save_curve(db: Connection, sensor_model: str, curve: Curve) -> None:
    db.execute(
        "INSERT INTO spo2_curves (sensor_model, intercept, slope, error_points, version)"
        " VALUES (%s, %s, %s, %s, %s)",
        (sensor_model, curve.intercept, curve.slope, curve.error_points, curve.version),
    )


@dataclass(frozen=True)
class Source:
    """A recording's device and posture, and the newest curve of the device's sensor model."""

    device_id: UUID
    posture: Posture | None
    curve: Curve


def load_sources(db: Connection, jobs: Sequence[Job]) -> dict[UUID, Source]:
    rows = db.execute(
        f"""
        SELECT job.recording_id, device_id, posture, curve.* FROM {JOBS},
        LATERAL (SELECT device_id, posture FROM recordings WHERE id = job.recording_id AND {AT_ITS_START}
                 LIMIT 1) own
        LEFT JOIN LATERAL (
            SELECT intercept, slope, error_points, version FROM spo2_curves
            WHERE sensor_model = (SELECT sensor_model FROM devices WHERE id = device_id)
            ORDER BY fitted_at DESC LIMIT 1) curve ON true
        """,
        job_parameters(jobs),
    )
    return {row.recording_id: _source(row) for row in rows}


def _source(row: Any) -> Source:
    curve = Curve(row.intercept, row.slope, row.error_points, row.version) if row.version else DEFAULT_CURVE
    return Source(row.device_id, row.posture and Posture(row.posture), curve)


def load_readings(
    db: Connection, jobs: Sequence[Job], span_s: tuple[float, float]
) -> dict[UUID, dict[UUID, Reading]]:
    """For each job, its patient's readings that stand, oldest first. Times count from the job's start."""
    rows = db.execute(
        f"""
        SELECT job.recording_id, job.started_at, near.* FROM {JOBS}, LATERAL (
            SELECT id, taken_at, site, posture, systolic, diastolic, spo2 FROM readings
            WHERE patient_id = job.patient_id AND withdrawn_at IS NULL
              AND taken_at BETWEEN job.started_at + %(since)s AND job.started_at + %(until)s
            ORDER BY taken_at, id) near
        """,
        job_parameters(jobs) | {"since": timedelta(seconds=span_s[0]), "until": timedelta(seconds=span_s[1])},
    )
    found: dict[UUID, dict[UUID, Reading]] = {job.recording_id: {} for job in jobs}
    for row in rows:
        found[row.recording_id][row.id] = _reading(row, row.started_at)
    return found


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
