from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import UTC, datetime
from uuid import UUID

import structlog
from fastapi import APIRouter, FastAPI, Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from vasomon.db.connections import Database
from vasomon.db.store.audit import audit
from vasomon.http.access import VISIBLE_PATIENTS, OwnPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.jobs import Lane, Stage
from vasomon_ingest.uploads.form import body_schema, receive_form
from vasomon_ingest.uploads.reader_process import read_in_child
from vasomon_ingest.uploads.reader_protocol import FILES, Order
from vasomon_ingest.uploads.saving import store_upload
from vasomon_ingest.uploads.schemas import UPLOADS, Upload, present_upload
from vasomon_ingest.uploads.scratch import remove_abandoned, scratch_folder

AT_ONCE, AT_ONCE_EACH = 4, 2
_CLEAN_UP_INTERVAL_S = 60.0
# Who is uploading now. Only the event loop touches it.
_senders: list[UUID] = []

log = structlog.get_logger()


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    remove_abandoned()
    repeat_in_background("upload clean-up", remove_abandoned, _CLEAN_UP_INTERVAL_S)
    yield


router = APIRouter(prefix="/v1/uploads", tags=["uploads"], lifespan=_lifespan)


@router.post("", status_code=202, openapi_extra=body_schema())
async def upload_file(
    patient: OwnPatient, sender: CallingPerson, request: Request, database: AppDatabase, settings: AppSettings
) -> Upload:
    """Answers once the file's recordings are committed. Sending it again is safe and gives the same id."""
    with _turn(sender.id), _full_disk_refused():
        async with contextmanager_in_threadpool(scratch_folder()) as folder:
            form = await receive_form(request, folder / FILES)
            given = form.started_at, form.fs, form.channel, form.posture
            order = Order(str(folder), *given, datetime.now(UTC), settings.max_recording_age_days)
            contents = await read_in_child(order)
            upload_id = await run_in_threadpool(store_upload, database, sender, patient, contents, folder)
    request.app.state.waker.wake(Stage.DSP, Lane.BACKFILL)
    log.info("upload accepted", upload_id=upload_id, recordings=contents.recordings)
    return await run_in_threadpool(_accepted, database, upload_id)


@router.get("")
def list_uploads(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Upload]:
    """The last one sent comes first."""
    with database.transaction() as db:
        rows = db.execute(
            f"{UPLOADS} WHERE patient_id = %(patient)s AND (created_at, id) < (%(before)s, %(before_id)s)"
            " ORDER BY created_at DESC, id DESC LIMIT %(limit)s",
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("created_at", "id"), present_upload)


@router.get("/{upload_id}")
def get_upload(upload_id: UUID, person: CallingPerson, database: AppDatabase) -> Upload:
    with database.transaction() as db:
        query = f"{UPLOADS} WHERE id = %(upload)s AND patient_id IN ({VISIBLE_PATIENTS})"
        row = db.execute(query, {"upload": upload_id, "viewer": person.id}).fetchone()
        if row is None:
            raise Problem(404, "You have no upload with this id.")
        audit(db, person, "get_upload", row.patient_id, subject_id=upload_id)
    return present_upload(row)


def _accepted(database: Database, upload_id: UUID) -> Upload:
    with database.transaction() as db:
        row = db.execute(f"{UPLOADS} WHERE id = %s", (upload_id,)).fetchone()
    if row is None:
        raise Problem(404, "The patient has just been erased.")
    return present_upload(row)


@contextmanager
def _turn(sender_id: UUID) -> Iterator[None]:
    if len(_senders) >= AT_ONCE or _senders.count(sender_id) >= AT_ONCE_EACH:
        detail = f"At most {AT_ONCE} uploads run at once, {AT_ONCE_EACH} of them one person's. Try again."
        raise Problem(429, detail, headers={"Retry-After": "30"})
    _senders.append(sender_id)
    try:
        yield
    finally:
        _senders.remove(sender_id)


@contextmanager
def _full_disk_refused() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Without the error's own words, which hold the file's name.
        log.error("cannot keep an upload in the scratch folder", error=error.strerror)
        raise Problem(503, "The server has no room for the file now. Send it again later.") from None
