"""Stores what is known about the clocks. `lock_sending_devices` reads it together with each device."""

from collections.abc import Mapping

from vasomon.db.connections import Connection
from vasomon.pipeline.batches import as_json
from vasomon_ingest.clocks.estimate import Clock
from vasomon_ingest.recordings.queries import STILL_WITH_PATIENT, SendingDevice


def save_clocks(db: Connection, clocks: Mapping[SendingDevice, Clock]) -> None:
    """Writes only those that have changed, so a device with a good clock costs nothing."""
    rows = [
        {"device_id": device.id, "patient_id": device.patient_id, "estimate": clock}
        for device, clock in clocks.items()
        if clock != device.clock
    ]
    upsert = f"""
        INSERT INTO device_clocks (device_id, estimate) SELECT device_id, estimate
        FROM json_to_recordset(%s) AS sent(device_id uuid, patient_id uuid, estimate jsonb)
        WHERE {STILL_WITH_PATIENT} ON CONFLICT (device_id) DO UPDATE SET estimate = excluded.estimate
    """
    if rows:
        db.execute(upsert, (as_json(rows),))
