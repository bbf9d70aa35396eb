"""The routes of ingest, and the background work that runs beside them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fastapi import APIRouter, FastAPI

from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.bus import Waker, create_celery
from vasomon.settings import Settings
from vasomon_ingest.recordings import routes as recordings
from vasomon_ingest.recordings.admission import REFRESH_INTERVAL_S, Admission
from vasomon_ingest.recordings.batching import RecordingBatcher
from vasomon_ingest.recordings.store import RecordingStore
from vasomon_ingest.upkeep.gauges import export_gauges
from vasomon_ingest.upkeep.partitions import start_partitioning
from vasomon_ingest.upkeep.retention import start_retention
from vasomon_ingest.uploads import routes as uploads

_WAKE_EVERY_S = 0.3


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    export_gauges(app.state.settings, app.state.database)
    repeat_in_background(
        "backlog", partial(app.state.admission.refresh, app.state.database), REFRESH_INTERVAL_S
    )
    start_partitioning(app.state.database)
    start_retention(app.state.settings, app.state.database)
    yield


router = APIRouter(lifespan=_lifespan)
router.include_router(uploads.router)
router.include_router(recordings.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.waker = Waker(create_celery(settings), _WAKE_EVERY_S)
    app.state.admission = Admission(settings.max_backlog)
    store = RecordingStore(settings, app.state.database, app.state.admission, app.state.waker)
    app.state.batcher = RecordingBatcher(store)
    return router
