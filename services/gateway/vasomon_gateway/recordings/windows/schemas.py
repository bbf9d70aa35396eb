"""A window's events, signal quality and withheld values, as clients see them."""

from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.domain.findings import Code, EventKind, Fault
from vasomon.domain.signals import ChannelKind, Site
from vasomon.http.fields import Row


class Withheld(BaseModel):
    code: Code
    reason: str


class Event(BaseModel):
    kind: EventKind
    start_s: float = Field(
        description="Seconds after the window's `started_at`; negative if the event began before the window"
    )
    end_s: float
    rate_bpm: float | None = Field(
        None,
        description="The heart rate, if the event is a run of fast or slow beats. For ventricular tachycardia"
        " it is the run's mean rate, or null if its beats cannot be counted",
    )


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
    samples: list[float] = Field(description="One averaged beat, from its foot to the foot of the next")


class Window(Row):
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality]
    waveforms: list[Waveform]
