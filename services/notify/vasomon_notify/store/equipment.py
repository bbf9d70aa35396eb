"""Loads what may be wrong with patients' devices and calibrations."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar
from uuid import UUID

import structlog

from vasomon.db.connections import Connection, fetch_all, fetch_one, fetch_optional_value
from vasomon.db.store.heartbeats import DOWN_AFTER_S
from vasomon.domain.rules.equipment import (
    DeviceStatus,
    Equipment,
    EquipmentPart,
    ExpiredCalibration,
    LostDevice,
)

# If at least this many devices have sent within the last hour and all have then missed a recording, the fault
# is in the network in front of ingest, not in the devices.
_FEWEST_DEVICES_FOR_OUTAGE = 10

_Fact = TypeVar("_Fact", DeviceStatus, LostDevice, ExpiredCalibration)

log = structlog.get_logger()

# In each query, `{patients}` is a condition on `patient_id`.
_DOUBTFUL_DEVICES = """
    SELECT patient_id, id AS device_id, expected_interval_s, last_seen_at, late_since,
           greatest(created_at, (SELECT max(ended_at) FROM past_assignments WHERE device_id = id))
               AS assigned_at,
           since AS refused_since, cause AS refusal_cause
    FROM devices LEFT JOIN device_refusals ON device_id = id
    WHERE {patients} AND revoked_at IS NULL
      AND (late_since IS NOT NULL OR since IS NOT NULL
           OR coalesce(last_seen_at, created_at) < now() - make_interval(secs => expected_interval_s + 1))
"""
# A loss from long ago opens no alert, so it matters only while it has one.
_LOST_DEVICES = """
    SELECT DISTINCT ON (patient_id) patient_id, lost_at, revoked FROM (
        SELECT patient_id, revoked_at AS lost_at, true AS revoked FROM devices WHERE revoked_at IS NOT NULL
        UNION ALL SELECT patient_id, ended_at, false FROM past_assignments) lost
    WHERE {patients}
      AND (lost_at > now() - interval '1 day'
           OR patient_id IN (SELECT patient_id FROM alerts WHERE rule = 'no_device' AND state <> 'resolved'))
      AND NOT EXISTS (SELECT FROM devices WHERE patient_id = lost.patient_id AND revoked_at IS NULL)
    ORDER BY patient_id, lost_at DESC
"""
_EXPIRED_CALIBRATIONS = """
    SELECT patient_id, concat_ws(' ', kind, c.site) AS subject, max(taken_at) + %(valid)s AS expired_at,
           max(last_seen_at) AS last_used_at
    FROM readings r JOIN devices d USING (patient_id)
    JOIN calibrations c ON reading_id = r.id AND device_id = d.id
    WHERE {patients} AND revoked_at IS NULL AND withdrawn_at IS NULL
    GROUP BY 1, 2 HAVING max(taken_at) + %(valid)s < now()
"""


class _RecentDevices(NamedTuple):
    total: int
    all_silent: bool | None


def load_equipment(
    db: Connection,
    part: EquipmentPart,
    calibration_valid: timedelta,
    receiving_since: datetime | None,
    patient_id: UUID | None = None,
) -> dict[UUID, Equipment]:
    """Returns the equipment of one patient, or else of all, leaving out those with nothing wrong."""

    def load(row_type: type[_Fact], query: str) -> dict[UUID, list[_Fact]]:
        patients = "patient_id = %(patient)s" if patient_id else "patient_id IS NOT NULL"
        parameters = {"patient": patient_id, "valid": calibration_valid}
        return _by_patient(fetch_all(db, row_type, query.format(patients=patients), parameters))

    if part == EquipmentPart.CALIBRATIONS:
        expired = load(ExpiredCalibration, _EXPIRED_CALIBRATIONS)
        return {key: Equipment(expired_calibrations=found) for key, found in expired.items()}
    devices, lost = load(DeviceStatus, _DOUBTFUL_DEVICES), load(LostDevice, _LOST_DEVICES)
    return {key: Equipment(devices[key], lost[key], (), receiving_since) for key in {*devices, *lost}}


def _by_patient(rows: Iterable[_Fact]) -> dict[UUID, list[_Fact]]:
    found: dict[UUID, list[_Fact]] = defaultdict(list)
    for row in rows:
        found[row.patient_id].append(row)
    return found


def load_receiving_since(db: Connection) -> datetime | None:
    """Returns since when ingest has been able to receive recordings, or None while it is down."""
    devices = fetch_one(
        db,
        _RecentDevices,
        """
        SELECT count(*) AS total,
               bool_and(now() - last_seen_at > make_interval(secs => 2 * expected_interval_s)) AS all_silent
        FROM devices WHERE revoked_at IS NULL AND last_seen_at > now() - interval '1 hour'
          AND expected_interval_s <= 120
        """,
    )
    if devices.total >= _FEWEST_DEVICES_FOR_OUTAGE and devices.all_silent:
        log.error("every device is silent; check the network in front of ingest", devices=devices.total)
        db.execute("UPDATE heartbeats SET up_since = now() WHERE service = 'ingest'")
    return fetch_optional_value(
        db,
        datetime,
        "SELECT up_since FROM heartbeats WHERE service = 'ingest'"
        " AND beat_at > now() - make_interval(secs => %s)",
        (DOWN_AFTER_S,),
    )
