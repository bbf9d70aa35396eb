"""The route that streams one patient's whole record."""

import asyncio
import threading
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from uuid import UUID

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from vasomon.db.connections import Database, connect
from vasomon.http.access import OwnPatient, Relation, relations_to
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import bearer_token
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, identify
from vasomon.settings import Settings
from vasomon_gateway.export import queries
from vasomon_gateway.export.schemas import LAST_LINE, MEDIA_TYPE, line_of

_CHUNK_BYTES = 256 * 1024
_MOST_AT_ONCE = 4
_SLOTS = threading.BoundedSemaphore(_MOST_AT_ONCE)
_STALLED_S = 60.0

router = APIRouter(tags=["patients"])


@router.get(
    "/v1/patients/{patient_id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPE: {}}}},
)
def export_record(
    patient: OwnPatient, request: Request, database: AppDatabase, settings: AppSettings
) -> StreamingResponse:
    """Streams the patient's whole record, one JSON object a line, each with a `type`.

    The last line has the type `end`. If that line is missing, the download is incomplete.
    """
    if not _SLOTS.acquire(blocking=False):
        raise Problem(
            429, f"At most {_MOST_AT_ONCE} exports run at once. Try again.", headers={"Retry-After": "30"}
        )
    chunks = _chunks(settings, patient, lambda: _still_allowed(database, bearer_token(request), patient))
    headers = {"Content-Disposition": f'attachment; filename="vasomon-{patient}.ndjson"'}
    return _Download(chunks, headers)


class _Download(StreamingResponse):
    """Releases its database connection and its export slot, however the download ends."""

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
            _SLOTS.release()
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
    """Ends early, without the last line, if the caller loses access during the download."""
    # It opens its own connection, because a slow download would hold one of the pool's for a long time.
    with connect(settings) as db, closing(queries.record_rows(db, patient_id)) as rows:
        chunk = bytearray()
        for row_type, row in rows:
            chunk += line_of(row_type, row)
            if len(chunk) > _CHUNK_BYTES:
                if not allowed():
                    return
                yield bytes(chunk)
                chunk.clear()
    yield bytes(chunk) + LAST_LINE
