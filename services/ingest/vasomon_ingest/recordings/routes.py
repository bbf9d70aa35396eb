"""A device sends a recording. The device, the patient or a doctor asks how far its analysis has come."""

from contextlib import suppress
from datetime import UTC, datetime
from uuid import UUID

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import relations_to
from vasomon.http.app import AppDatabase
from vasomon.http.auth import BearerToken, Caller, require_device
from vasomon.http.limits import refusal_by_declared_length
from vasomon.http.problems import Problem
from vasomon.http.tokens import Device, Person, secret_hash
from vasomon_ingest.recordings.batching import RecordingBatcher
from vasomon_ingest.recordings.decoding import JSON, MSGPACK
from vasomon_ingest.recordings.queries import StatusRow, find_status
from vasomon_ingest.recordings.schemas import Accepted, RecordingStatus, openapi_request_body
from vasomon_ingest.recordings.store import RecordingRequest
from vasomon_ingest.recordings.write_once import Receipt

router = APIRouter()


@router.post(
    "/v1/recordings",
    tags=["recordings"],
    status_code=202,
    response_model=Accepted,
    openapi_extra=openapi_request_body([JSON, MSGPACK]),
)
async def send_recording(request: Request, token: BearerToken) -> Response:
    """Answers once the recording is committed. Sending it again is safe and gives the same id."""
    if too_large := refusal_by_declared_length(request.scope):
        # The answer is the same for every sender. For a known device, the refusal is also noted.
        with suppress(Problem):
            await _submit(request, token, too_large)
        raise too_large
    receipt = await _submit(request, token)
    return Response(msgspec.json.encode({"id": receipt.id}), 202, media_type=JSON)


async def _submit(request: Request, token: str | None, refusal: Problem | None = None) -> Receipt:
    batcher: RecordingBatcher = request.app.state.batcher
    token_hash, headers = secret_hash(token or ""), request.headers
    # An unknown token is checked first, so that no body is read from an unauthenticated sender.
    if not batcher.knows_token(token_hash):
        await run_in_threadpool(require_device, batcher.database, token)
    body, refusal = (b"", refusal) if refusal else await _read_body(request)
    content = headers.get("content-type", ""), headers.get("content-encoding", "")
    return await batcher.submit(RecordingRequest(token_hash, body, *content, datetime.now(UTC), refusal))


async def _read_body(request: Request) -> tuple[bytes, Problem | None]:
    try:
        return await request.body(), None
    except HTTPException as too_large:
        return b"", Problem(too_large.status_code, too_large.detail)
    except ClientDisconnect:
        raise Problem(400, "The connection closed before the body was complete. Send it again.") from None


@router.get("/v1/recordings/{recording_id}", tags=["recordings"])
def get_recording(recording_id: UUID, caller: Caller, database: AppDatabase) -> RecordingStatus:
    with database.transaction() as db:
        recording = find_status(db, recording_id)
        if recording is None or not _may_see(db, caller, recording):
            raise Problem(404, "You have no recording with this id.")
        if isinstance(caller, Person):
            audit(db, caller, "get_recording", recording.patient_id, subject_id=recording_id)
    return RecordingStatus.model_validate(recording, from_attributes=True)


def _may_see(db: Connection, caller: Person | Device, recording: StatusRow) -> bool:
    if isinstance(caller, Device):
        return caller.id == recording.device_id
    return bool(relations_to(db, caller, recording.patient_id))
