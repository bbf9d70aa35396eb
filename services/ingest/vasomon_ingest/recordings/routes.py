from datetime import UTC, datetime
from typing import Any, Literal
from uuid import UUID

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.db.store.recording_ids import start_bounds
from vasomon.http.access import relations_to
from vasomon.http.app import AppDatabase
from vasomon.http.auth import BearerToken, Caller, require_device
from vasomon.http.problems import Problem
from vasomon.http.tokens import Device, Person, secret_hash
from vasomon_ingest.recordings.batching import Intake
from vasomon_ingest.recordings.decoding import JSON, MSGPACK
from vasomon_ingest.recordings.schemas import RecordingBody
from vasomon_ingest.recordings.store import Parcel

router = APIRouter()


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


@router.post(
    "/v1/recordings",
    tags=["recordings"],
    status_code=202,
    response_model=Accepted,
    openapi_extra=_body_schema(),
)
async def send_recording(request: Request, token: BearerToken) -> Response:
    """Answers once the recording is committed. Sending it again is safe and gives the same id."""
    intake: Intake = request.app.state.intake
    token_hash, headers = secret_hash(token or ""), request.headers
    # No stranger's body is read.
    if not intake.knows(token_hash):
        await run_in_threadpool(require_device, intake.database, token)
    try:
        body = await request.body()
    except ClientDisconnect:
        raise Problem(400, "The connection closed before the body was complete.") from None
    content = headers.get("content-type", ""), headers.get("content-encoding", "")
    receipt = await intake.submit(Parcel(token_hash, body, *content, datetime.now(UTC)))
    return Response(msgspec.json.encode({"id": receipt.id}), 202, media_type=JSON)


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
