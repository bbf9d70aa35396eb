"""One patient's whole record, as lines of JSON."""

import asyncio
import threading
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import Any
from uuid import UUID

import msgspec
from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from psycopg import IsolationLevel
from starlette.types import Message, Receive, Scope, Send

from vasomon.db.connections import Connection, Database, connect
from vasomon.http.access import OwnPatient, Relation, relations_to
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import bearer_token
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, identify
from vasomon.settings import Settings
from vasomon_gateway.recordings.waveforms.routes import plain_channels

MEDIA_TYPE = "application/x-ndjson"
_CHUNK_BYTES = 256 * 1024
_AT_ONCE = 4
_TURNS = threading.BoundedSemaphore(_AT_ONCE)
_STALLED_S = 60.0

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
    "upload": """
        SELECT id, started_at, ended_at, created_at, posture, channels, notes, recordings FROM uploads
        WHERE patient_id = %(patient)s ORDER BY created_at""",
    "reading": "SELECT * FROM readings WHERE patient_id = %(patient)s ORDER BY taken_at",
    "reading_value": """
        SELECT reading_id, value FROM reading_values JOIN readings ON id = reading_id
        WHERE patient_id = %(patient)s ORDER BY taken_at""",
    "alert": "SELECT * FROM alerts WHERE patient_id = %(patient)s ORDER BY opened_at",
    "alert_change": """
        SELECT h.* FROM alert_history h JOIN alerts ON alerts.id = alert_id
        WHERE patient_id = %(patient)s ORDER BY h.id""",
    "threshold": "SELECT * FROM thresholds WHERE patient_id = %(patient)s ORDER BY id",
    "measurement": "SELECT * FROM measurements WHERE patient_id = %(patient)s ORDER BY code, measured_at, id",
    "window": "SELECT * FROM windows WHERE patient_id = %(patient)s ORDER BY started_at",
    "access": "SELECT * FROM audit_log WHERE patient_id = %(patient)s AND actor_role <> 'device' ORDER BY at",
    "recording": """
        SELECT id, r.started_at, ended_at, received_at, device_id, posture, late, channels
        FROM recordings r LEFT JOIN samples s ON (recording_id, s.started_at) = (id, r.started_at)
        WHERE patient_id = %(patient)s ORDER BY r.started_at""",
}


@router.get(
    "/v1/patients/{patient_id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPE: {}}}},
)
def export_record(
    patient: OwnPatient, request: Request, database: AppDatabase, settings: AppSettings
) -> StreamingResponse:
    """Each line has a `type`. The last is `end`; without it, the download was cut short."""
    if not _TURNS.acquire(blocking=False):
        raise Problem(
            429, f"At most {_AT_ONCE} exports run at once. Try again.", headers={"Retry-After": "30"}
        )
    chunks = _chunks(settings, patient, lambda: _still_allowed(database, bearer_token(request), patient))
    headers = {"Content-Disposition": f'attachment; filename="vasomon-{patient}.ndjson"'}
    return _Download(chunks, headers)


class _Download(StreamingResponse):
    """Gives its connection and its turn back however the download ends."""

    def __init__(self, chunks: Generator[bytes, None, None], headers: dict[str, str]) -> None:
        super().__init__(chunks, media_type=MEDIA_TYPE, headers=headers)
        self._chunks = chunks

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unless_stalled(message: Message) -> None:
            await asyncio.wait_for(send(message), _STALLED_S)

        try:
            with suppress(TimeoutError):
                await super().__call__(scope, receive, send_unless_stalled)
        finally:
            _TURNS.release()
            self._chunks.close()


def _still_allowed(database: Database, token: str, patient_id: UUID) -> bool:
    with database.transaction() as db:
        person = identify(db, token)
        return isinstance(person, Person) and bool(
            relations_to(db, person, patient_id) - {Relation.EMERGENCY}
        )


def _chunks(
    settings: Settings, patient_id: UUID, allowed: Callable[[], bool]
) -> Generator[bytes, None, None]:
    # A connection of its own, since a slow download would keep one of the pool's for long.
    with connect(settings) as db, closing(_items(db, patient_id)) as items:
        db.isolation_level = IsolationLevel.REPEATABLE_READ
        chunk = bytearray()
        for item in items:
            chunk += msgspec.json.encode(item) + b"\n"
            if len(chunk) > _CHUNK_BYTES:
                if not allowed():
                    return
                yield bytes(chunk)
                chunk.clear()
    yield bytes(chunk) + b'{"type":"end"}\n'


def _items(db: Connection, patient_id: UUID) -> Generator[dict[str, Any], None, None]:
    # Before the snapshot, which would see nothing in a partition that retention has put in since.
    db.execute("LOCK TABLE samples IN ACCESS SHARE MODE")
    for kind, query in _PARTS.items():
        with db.cursor(name="export") as rows:
            for row in rows.execute(query, {"patient": patient_id}):
                item = {"type": kind, **row._asdict()}
                has_samples = kind == "recording" and row.channels is not None
                yield item | {"channels": plain_channels(row.channels)} if has_samples else item
