from fastapi import APIRouter, FastAPI

from vasomon.settings import Settings
from vasomon_gateway import (
    alerts,
    api_docs,
    contacts,
    export,
    measurements,
    measurements_csv,
    patients,
    readings,
    stream,
    summaries,
    system,
    thresholds,
    trends,
    waveforms,
    web,
    windows,
)
from vasomon_gateway.fhir import routes as fhir

router = APIRouter()
for _module in (
    patients,
    summaries,
    measurements,
    measurements_csv,
    trends,
    windows,
    waveforms,
    readings,
    alerts,
    thresholds,
    stream,
    contacts,
    export,
    system,
    fhir,
    api_docs,
    web,
):
    router.include_router(_module.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    return router
