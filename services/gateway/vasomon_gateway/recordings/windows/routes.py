from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import BaseModel, Field

from vasomon.domain.findings import Code, EventKind, Fault
from vasomon.domain.signals import ChannelKind, Site
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.fields import Row
from vasomon.http.paging import Page, Paging
from vasomon.http.period import Period

router = APIRouter(prefix="/v1/patients/{patient_id}/windows", tags=["measurements"])


class Withheld(BaseModel):
    code: Code
    reason: str


class Event(BaseModel):
    kind: EventKind
    start_s: float = Field(
        description="Seconds after the window's `started_at`; negative if it began earlier"
    )
    end_s: float
    rate_bpm: float | None = Field(None, description="Of a run of fast or slow beats")


class ChannelQuality(BaseModel):
    kind: ChannelKind
    site: Site | None
    score: float = Field(description="The share of the window with clear beats, from 0 to 1")
    fault: Fault | None
    advice: str | None = Field(description="What the patient can do about the fault")


class Waveform(BaseModel):
    name: str = Field(description="`peripheral_beat`, or the `aortic_beat` estimated from it")
    site: Site | None
    unit: str
    sample_rate_hz: float
    samples: list[float] = Field(description="One averaged beat, foot to foot")


class Window(Row):
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality]
    waveforms: list[Waveform]


@router.get("")
def list_windows(
    patient: VisiblePatient, period: Period, paging: Paging, database: AppDatabase
) -> Page[Window]:
    """Newest first: each window's events, its channels' quality and the reason for every missing value."""
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT * FROM windows
            WHERE patient_id = %(patient)s AND started_at >= %(since)s AND started_at < %(until)s
              AND started_at <= %(before)s AND (started_at, recording_id) < (%(before)s, %(before_id)s)
            ORDER BY started_at DESC, recording_id DESC LIMIT %(limit)s
            """,
            {"patient": patient, **period.parameters(), **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("started_at", "recording_id"), Window.model_validate)
