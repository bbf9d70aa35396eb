"""Collects the gateway's routes."""

from fastapi import APIRouter, FastAPI

from vasomon.settings import Settings
from vasomon_gateway import api_docs, web
from vasomon_gateway.alerts import routes as alerts
from vasomon_gateway.alerts.thresholds import routes as thresholds
from vasomon_gateway.contacts import routes as contacts
from vasomon_gateway.export import routes as export
from vasomon_gateway.fhir import routes as fhir
from vasomon_gateway.measurements import routes as measurements
from vasomon_gateway.measurements.trends import routes as trends
from vasomon_gateway.patients import routes as patients
from vasomon_gateway.patients.stream import routes as stream
from vasomon_gateway.patients.summaries import routes as summaries
from vasomon_gateway.readings import routes as readings
from vasomon_gateway.recordings.waveforms import routes as waveforms
from vasomon_gateway.recordings.windows import routes as windows
from vasomon_gateway.system import routes as system

router = APIRouter()
for _module in (
    patients,
    summaries,
    measurements,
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
