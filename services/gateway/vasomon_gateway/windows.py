from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from vasomon.findings import Code, EventKind
from vasomon.http.app import AppDatabase
from vasomon.http.auth import VisiblePatient
from vasomon.http.paging import Page, Paging

router = APIRouter(prefix="/v1/patients/{patient_id}/windows", tags=["measurements"])


class Withheld(BaseModel):
    code: Code
    reason: str


class Event(BaseModel):
    kind: EventKind
    start_s: float = Field(description="Seconds after the window's `started_at`")
    end_s: float


class Window(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    withheld: list[Withheld]
    events: list[Event]


@router.get("")
def list_windows(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Window]:
    """Each analysed window, newest first, with its events and the reason for every missing value."""
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT * FROM windows
            WHERE patient_id = %(patient)s
              AND started_at <= %(before)s AND (started_at, recording_id) < (%(before)s, %(before_id)s)
            ORDER BY started_at DESC, recording_id DESC LIMIT %(limit)s
            """,
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("started_at", "recording_id"), Window.model_validate)
