"""The route that lists a patient's windows."""

from fastapi import APIRouter

from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.paging import Page, Paging
from vasomon.http.period import Period
from vasomon_gateway.recordings.windows import queries
from vasomon_gateway.recordings.windows.schemas import Window

router = APIRouter(prefix="/v1/patients/{patient_id}/windows", tags=["measurements"])


@router.get("")
def list_windows(
    patient: VisiblePatient, period: Period, paging: Paging, database: AppDatabase
) -> Page[Window]:
    """Lists windows, newest first, with their events, signal quality and reasons for missing values."""
    with database.transaction() as db:
        rows = queries.windows_of_patient(db, patient, period, paging)
    return paging.page(rows, lambda row: (row.started_at, row.recording_id), Window.model_validate)
