from fastapi import APIRouter, FastAPI

from vasomon import __version__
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
    thresholds,
    trends,
    waveforms,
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
    fhir,
    api_docs,
):
    router.include_router(_module.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    return router


@router.get("/", include_in_schema=False)
async def about() -> dict[str, str]:
    return {
        "name": "Vasomon",
        "version": __version__,
        "notice": "Not a certified medical device.",
        "api": "/openapi.json",
    }
