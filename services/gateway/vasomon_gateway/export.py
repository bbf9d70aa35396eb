"""One patient's whole record, as lines of JSON."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

import msgspec
from fastapi import APIRouter
from fastapi.responses import StreamingResponse
from psycopg import IsolationLevel

from vasomon.database import Connection, connect
from vasomon.http.access import OwnPatient
from vasomon.http.app import AppSettings
from vasomon.settings import Settings
from vasomon.store.samples import unpack_channels

MEDIA_TYPE = "application/x-ndjson"
_CHUNK_BYTES = 256 * 1024

router = APIRouter(tags=["patients"])

_PARTS = {
    "patient": """
        SELECT id, name, username, date_of_birth, email, phone, created_at FROM people
        WHERE id = %(patient)s""",
    "doctor": """
        SELECT id, name, email, phone FROM care_links JOIN people ON id = doctor_id
        WHERE patient_id = %(patient)s""",
    "device": """
        SELECT id, sensor_model, expected_interval_s FROM devices WHERE patient_id = %(patient)s
        OR id IN (SELECT device_id FROM past_assignments WHERE patient_id = %(patient)s)""",
    "reading": "SELECT * FROM readings WHERE patient_id = %(patient)s ORDER BY taken_at",
    "alert": "SELECT * FROM alerts WHERE patient_id = %(patient)s ORDER BY opened_at",
    "measurement": "SELECT * FROM measurements WHERE patient_id = %(patient)s ORDER BY code, measured_at, id",
    "window": "SELECT * FROM windows WHERE patient_id = %(patient)s ORDER BY started_at",
    "access": "SELECT * FROM audit_log WHERE patient_id = %(patient)s AND actor_role <> 'device' ORDER BY at",
    "recording": """
        SELECT id, started_at, ended_at, received_at, device_id, posture, late, channels
        FROM recordings JOIN samples USING (started_at)
        WHERE patient_id = %(patient)s AND recording_id = id ORDER BY started_at""",
}


@router.get(
    "/v1/patients/{patient_id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPE: {}}}},
)
def export_record(patient: OwnPatient, settings: AppSettings) -> StreamingResponse:
    """Each line has a `type`. The last is `end`; without it, the download was cut short."""
    headers = {"Content-Disposition": f'attachment; filename="vasomon-{patient}.ndjson"'}
    return StreamingResponse(_chunks(settings, patient), media_type=MEDIA_TYPE, headers=headers)


def _chunks(settings: Settings, patient_id: UUID) -> Iterator[bytes]:
    # A connection of its own, since a slow download would keep one of the pool's for long.
    with connect(settings) as db:
        db.isolation_level = IsolationLevel.REPEATABLE_READ
        db.execute("SET idle_in_transaction_session_timeout = '5min'")
        chunk = bytearray()
        for item in _items(db, patient_id):
            chunk += msgspec.json.encode(item) + b"\n"
            if len(chunk) > _CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
    yield bytes(chunk) + b'{"type":"end"}\n'


def _items(db: Connection, patient_id: UUID) -> Iterator[dict[str, Any]]:
    for kind, query in _PARTS.items():
        with db.cursor(name="export") as rows:
            for row in rows.execute(query, {"patient": patient_id}):
                item = {"type": kind, **row._asdict()}
                yield item | {"channels": _channels(row.channels)} if kind == "recording" else item


def _channels(packed: bytes) -> list[dict[str, Any]]:
    """As a device sends them. The encoder writes NaN as null."""
    fields = ("kind", "sample_rate_hz", "site", "unit", "offset_s")
    return [
        {name: getattr(channel, name) for name in fields} | {"samples": channel.samples.tolist()}
        for channel in unpack_channels(packed)
    ]
