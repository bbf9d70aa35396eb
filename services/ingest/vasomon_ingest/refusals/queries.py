"""Keeps the table `device_refusals` up to date."""

from collections.abc import Mapping, Sequence

from vasomon.db.connections import Connection
from vasomon.pipeline.batches import as_json
from vasomon_ingest.recordings.queries import STILL_WITH_PATIENT, SendingDevice


def save_refusals(db: Connection, causes: Mapping[SendingDevice, str]) -> None:
    rows = [
        {"device_id": device.id, "patient_id": device.patient_id, "cause": cause}
        for device, cause in causes.items()
    ]
    upsert = f"""
        INSERT INTO device_refusals (device_id, since, last_at, cause) SELECT device_id, now(), now(), cause
        FROM json_to_recordset(%s) AS sent(device_id uuid, patient_id uuid, cause text)
        WHERE {STILL_WITH_PATIENT}
        ON CONFLICT (device_id) DO UPDATE SET last_at = excluded.last_at, cause = excluded.cause
    """
    if rows:
        db.execute(upsert, (as_json(rows),))


def clear_refusals(db: Connection, accepted: Sequence[SendingDevice]) -> None:
    if device_ids := [device.id for device in accepted if device.is_refused]:
        db.execute("DELETE FROM device_refusals WHERE device_id = ANY(%s)", (device_ids,))
