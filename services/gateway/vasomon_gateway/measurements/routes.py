from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse

from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import bearer_token
from vasomon.http.paging import Page, Paging
from vasomon.http.period import Period
from vasomon_gateway.measurements import queries, spreadsheet
from vasomon_gateway.measurements.schemas import Measurement, Selection, present_measurement

router = APIRouter(prefix="/v1/patients/{patient_id}", tags=["measurements"])


@router.get("/measurements")
def list_measurements(
    patient: VisiblePatient, selection: Selection, period: Period, paging: Paging, database: AppDatabase
) -> Page[Measurement]:
    """A patient's measurements, newest first."""
    with database.transaction() as db:
        rows = queries.newest_measurements(db, patient, selection, period, paging)
    return paging.page(rows, lambda row: (row.measured_at, row.id), present_measurement)


@router.get(
    "/measurements.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {spreadsheet.MEDIA_TYPE: {}}}},
)
def export_measurements(
    patient: VisiblePatient, selection: Selection, period: Period, request: Request, database: AppDatabase
) -> StreamingResponse:
    """A patient's measurements as CSV, oldest first, in UTF-8 with a byte-order mark.

    If the download cannot be completed, the server breaks off the connection.
    """
    chunks = spreadsheet.csv_chunks(database, bearer_token(request), patient, selection, period)
    headers = {"Content-Disposition": f'attachment; filename="vasomon-{patient}.csv"'}
    return StreamingResponse(chunks, 200, headers, spreadsheet.MEDIA_TYPE)
