"""The text of the server-sent events."""

from collections.abc import Iterable
from uuid import UUID

from vasomon.db.store.alert_rows import AlertRow
from vasomon.db.store.measurements import MeasurementRow
from vasomon.http.paging import Page
from vasomon_gateway.alerts.schemas import present_alert
from vasomon_gateway.measurements.schemas import Measurement, present_measurement

MEDIA_TYPE = "text/event-stream"
RESET_EVENT = "event: reset\ndata: {}\n\n"


class Measurements(Page[Measurement]):
    patient_id: UUID


def alert_event(position: int, alert: AlertRow) -> str:
    return f"id: {position}\nevent: alert\ndata: {present_alert(alert).model_dump_json()}\n\n"


def measurements_event(position: int, patient_id: UUID, rows: Iterable[MeasurementRow]) -> str:
    data = Measurements(patient_id=patient_id, items=list(map(present_measurement, rows)), next=None)
    return f"id: {position}\nevent: measurements\ndata: {data.model_dump_json(exclude={'next'})}\n\n"
