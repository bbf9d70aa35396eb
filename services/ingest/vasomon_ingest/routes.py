from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Annotated, Any, Literal
from uuid import UUID

import msgspec
import structlog
from fastapi import APIRouter, Depends, FastAPI, Request
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from vasomon.background import repeat_in_background
from vasomon.database import Connection
from vasomon.http.access import relations_to
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import Caller, CallingDevice
from vasomon.http.problems import Problem
from vasomon.pipeline.bus import Waker, create_celery
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings
from vasomon.store import heartbeats
from vasomon.store.audit import audit
from vasomon.store.recording_ids import start_bounds
from vasomon.tokens import Device, Person
from vasomon_ingest.decoding import JSON, MSGPACK, decode_body
from vasomon_ingest.schema import RecordingBody
from vasomon_ingest.store import store_recording
from vasomon_ingest.uploads import routes as uploads
from vasomon_ingest.validation import validate

log = structlog.get_logger()


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    repeat_in_background(
        "heartbeat", partial(heartbeats.ingest_is_up, app.state.database), heartbeats.INTERVAL_S
    )
    yield


router = APIRouter(lifespan=_lifespan)
router.include_router(uploads.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.waker = Waker(create_celery(settings))
    return router


class Accepted(BaseModel):
    id: UUID


class RecordingStatus(BaseModel):
    id: UUID
    status: Literal["processing", "parked", "done"] = Field(
        description="`parked`: the analysis keeps failing; the samples are safe and an operator can replay it"
    )
    patient_id: UUID
    started_at: datetime
    ended_at: datetime
    late: bool


def _body_schema() -> dict[str, Any]:
    """The body is parsed by msgspec, out of FastAPI's sight, so its schema is spelled out in place."""
    (root,), parts = msgspec.json.schema_components([RecordingBody], ref_template="{name}")

    def inline(node: Any) -> Any:
        if isinstance(node, dict):
            return inline(parts[node["$ref"]]) if "$ref" in node else {k: inline(v) for k, v in node.items()}
        return [inline(item) for item in node] if isinstance(node, list) else node

    content = {media_type: {"schema": inline(root)} for media_type in (JSON, MSGPACK)}
    return {"requestBody": {"required": True, "content": content}}


async def _body(request: Request, _: CallingDevice) -> bytes:
    """Depends on the device so that no stranger's body is read."""
    try:
        return await request.body()
    except ClientDisconnect:
        raise Problem(400, "The connection closed before the body was complete.") from None


@router.post("/v1/recordings", tags=["recordings"], status_code=202, openapi_extra=_body_schema())
def send_recording(
    request: Request,
    device: CallingDevice,
    body: Annotated[bytes, Depends(_body)],
    database: AppDatabase,
    settings: AppSettings,
) -> Accepted:
    """Answers once the recording is committed. Sending it again is safe and gives the same id."""
    now, headers = datetime.now(UTC), request.headers
    parsed = decode_body(body, headers.get("content-type", ""), headers.get("content-encoding", ""))
    recording = validate(parsed, now, timedelta(days=settings.max_recording_age_days))
    with database.transaction() as db:
        receipt = store_recording(db, device, recording, settings.late_after_s)
    if receipt.lane:
        request.app.state.waker.wake(Stage.DSP, receipt.lane)
    log.info("recording accepted", recording_id=receipt.id, resend=receipt.lane is None)
    return Accepted(id=receipt.id)


@router.get("/v1/recordings/{recording_id}", tags=["recordings"])
def get_recording(recording_id: UUID, caller: Caller, database: AppDatabase) -> RecordingStatus:
    with database.transaction() as db:
        row = db.execute(
            """
            SELECT r.*, CASE WHEN p.stage IS NULL THEN 'done'
                             WHEN p.parked_at IS NULL THEN 'processing' ELSE 'parked' END AS status
            FROM recordings r LEFT JOIN pending p ON p.recording_id = r.id
            WHERE r.id = %s AND r.started_at >= %s AND r.started_at < %s
            """,
            (recording_id, *start_bounds(recording_id)),
        ).fetchone()
        if row is None or not _may_follow(db, caller, row):
            raise Problem(404, "You have no recording with this id.")
        if isinstance(caller, Person):
            audit(db, caller, "get_recording", row.patient_id, subject_id=recording_id)
    return RecordingStatus.model_validate(row, from_attributes=True)


def _may_follow(db: Connection, caller: Person | Device, recording: Any) -> bool:
    if isinstance(caller, Device):
        return bool(caller.id == recording.device_id)
    return bool(relations_to(db, caller, recording.patient_id))
