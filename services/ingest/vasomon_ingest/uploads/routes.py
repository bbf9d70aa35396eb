"""A patient or their doctor uploads a waveform file, and follows the progress of its analysis."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import UTC, datetime
from uuid import UUID

import structlog
from fastapi import APIRouter, FastAPI, Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from vasomon.db.connections import Database
from vasomon.db.store.audit import audit
from vasomon.http.access import OwnPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.jobs import Lane, Stage
from vasomon_ingest.uploads import queries
from vasomon_ingest.uploads.form import receive_form
from vasomon_ingest.uploads.reader_process import read_in_child
from vasomon_ingest.uploads.reader_protocol import FILES_FOLDER, ReadRequest
from vasomon_ingest.uploads.saving import save_upload
from vasomon_ingest.uploads.schemas import Upload, openapi_request_body
from vasomon_ingest.uploads.scratch import remove_abandoned, scratch_folder

MAX_UPLOADS, MAX_UPLOADS_PER_PERSON = 4, 2
_CLEAN_UP_INTERVAL_S = 60.0
# The sender of each upload in progress. Only the event loop uses this list, so it needs no lock.
_senders: list[UUID] = []

log = structlog.get_logger()


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    remove_abandoned()
    repeat_in_background("upload clean-up", remove_abandoned, _CLEAN_UP_INTERVAL_S)
    yield


router = APIRouter(prefix="/v1/uploads", tags=["uploads"], lifespan=_lifespan)


@router.post("", status_code=202, openapi_extra=openapi_request_body())
async def upload_file(
    patient: OwnPatient, sender: CallingPerson, request: Request, database: AppDatabase, settings: AppSettings
) -> Upload:
    """Answers once the file's recordings are committed. Sending it again is safe and gives the same id."""
    with _upload_slot(sender.id), _refuse_when_disk_is_full():
        async with contextmanager_in_threadpool(scratch_folder()) as folder:
            form = await receive_form(request, folder / FILES_FOLDER)
            given = form.started_at, form.fs, form.channel, form.posture
            read_request = ReadRequest(
                str(folder), *given, datetime.now(UTC), settings.max_recording_age_days
            )
            summary = await read_in_child(read_request)
            upload_id = await run_in_threadpool(save_upload, database, sender, patient, summary, folder)
    request.app.state.waker.wake(Stage.DSP, Lane.BACKFILL)
    log.info("upload accepted", upload_id=upload_id, recordings=summary.recordings)
    return await run_in_threadpool(_load_saved_upload, database, upload_id)


@router.get("")
def list_uploads(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Upload]:
    """The most recent upload comes first."""
    with database.transaction() as db:
        rows = queries.list_uploads(db, patient, paging)
    return paging.page(rows, lambda row: (row.created_at, row.id), _with_progress)


@router.get("/{upload_id}")
def get_upload(upload_id: UUID, person: CallingPerson, database: AppDatabase) -> Upload:
    with database.transaction() as db:
        row = queries.find_visible_upload(db, upload_id, person.id)
        if row is None:
            raise Problem(404, "You have no upload with this id.")
        audit(db, person, "get_upload", row.patient_id, subject_id=upload_id)
    return _with_progress(row)


def _load_saved_upload(database: Database, upload_id: UUID) -> Upload:
    with database.transaction() as db:
        row = queries.find_upload(db, upload_id)
    if row is None:
        raise Problem(404, "The patient has just been erased.")
    return _with_progress(row)


def _with_progress(row: queries.UploadRow) -> Upload:
    analysed = row.recordings - row.unfinished
    status = "processing" if row.unfinished > row.parked else "parked" if row.parked else "done"
    progress = {"analysed": analysed, "progress": analysed / row.recordings, "status": status}
    return Upload.model_validate(row._asdict() | progress)


@contextmanager
def _upload_slot(sender_id: UUID) -> Iterator[None]:
    if len(_senders) >= MAX_UPLOADS or _senders.count(sender_id) >= MAX_UPLOADS_PER_PERSON:
        detail = (
            f"The server takes at most {MAX_UPLOADS} uploads at once, and at most {MAX_UPLOADS_PER_PERSON} "
            "from one person. Try again later."
        )
        raise Problem(429, detail, headers={"Retry-After": "30"})
    _senders.append(sender_id)
    try:
        yield
    finally:
        _senders.remove(sender_id)


@contextmanager
def _refuse_when_disk_is_full() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # The full error message holds the file's name, which may be a patient's, so it is not logged.
        log.error("cannot write an upload to the scratch folder", error=error.strerror)
        raise Problem(503, "The server has no room for the file now. Send it again later.") from None
