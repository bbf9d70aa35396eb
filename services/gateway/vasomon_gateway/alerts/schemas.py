"""An alert as clients see it."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertState
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.rules import RULES, AlertKind, Severity
from vasomon.domain.signals import Site
from vasomon.http.fields import Row


class Cause(BaseModel):
    code: Code
    value: float
    unit: str
    site: Site | None
    method: str
    evidence: Evidence
    measured_at: datetime


class Alert(BaseModel):
    id: UUID
    patient_id: UUID
    rule: str
    subject: str = Field(description="The site or device, for a rule that has one alert for each")
    kind: AlertKind
    severity: Severity
    state: AlertState
    summary: str
    for_patient: str = Field(description="What it means and what to do, in plain words")
    values: list[Cause] = Field(description="What opened it, or last made it worse")
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None = Field(description="For an episode in an uploaded file, of which nobody is told")
    waveform_url: str | None
    annotation: str | None
    late: bool = Field(description="True while all of the episode is known only from late data")
    started_at: datetime = Field(description="When the episode began in the signal")
    last_seen_at: datetime
    recovered_at: datetime | None
    opened_at: datetime = Field(description="When Vasomon noticed")
    acknowledged_by: UUID | None
    acknowledged_at: datetime | None
    note: str | None
    snoozed_until: datetime | None
    escalation_level: int = Field(description="0 the patient's doctor, 1 the care team, 2 on call")
    escalate_at: datetime | None


class Change(Row):
    at: datetime
    change: str
    actor_id: UUID | None
    actor_name: str | None
    note: str | None


class AlertWithHistory(Alert):
    history: list[Change] = Field(description="Oldest first")


def present_alert(row: Any) -> Alert:
    rule = RULES[row.rule]
    waveform_url = row.recording_id and f"/v1/patients/{row.patient_id}/waveforms/{row.recording_id}"
    derived = {
        "kind": rule.kind,
        "for_patient": rule.for_patient,
        "values": row.evidence,
        "waveform_url": waveform_url,
    }
    return Alert.model_validate(row._asdict() | derived)


def with_history(db: Connection, row: Any) -> AlertWithHistory:
    changes = db.execute(
        "SELECT at, change, actor_id, name AS actor_name, note FROM alert_history"
        " LEFT JOIN people ON people.id = actor_id WHERE alert_id = %s ORDER BY alert_history.id",
        (row.id,),
    )
    return AlertWithHistory(**dict(present_alert(row)), history=[Change.model_validate(c) for c in changes])
