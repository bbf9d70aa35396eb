"""An alert as clients see it, and the requests that acknowledge or snooze one."""

from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.db.store.alerts import AlertRow, AlertState
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.rules import RULES, AlertKind, Severity
from vasomon.domain.signals import Site
from vasomon.http.fields import Entry, Note, Row

LONGEST_URGENT_SNOOZE_MINUTES = 60


class Acknowledgement(Entry):
    note: Note | None = None


class Snooze(Acknowledgement):
    minutes: float = Field(
        gt=0,
        le=24 * 60,
        description=f"An urgent alert can be snoozed for at most {LONGEST_URGENT_SNOOZE_MINUTES} minutes",
    )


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
    subject: str = Field(description="The site or device, if the rule raises a separate alert for each")
    kind: AlertKind
    severity: Severity
    state: AlertState
    summary: str
    for_patient: str = Field(
        description="What the alert means and what the patient should do, in plain words"
    )
    values: list[Cause] = Field(description="The measurements that opened the alert, or last made it worse")
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None = Field(
        description="Set if the episode is in an uploaded file; nobody is notified"
    )
    waveform_url: str | None
    annotation: str | None
    late: bool = Field(description="True if the whole episode is known only from data that arrived late")
    started_at: datetime = Field(description="When the episode began in the signal")
    last_seen_at: datetime
    recovered_at: datetime | None
    opened_at: datetime = Field(description="When Vasomon opened the alert")
    acknowledged_by: UUID | None
    acknowledged_at: datetime | None
    note: str | None
    snoozed_until: datetime | None
    escalation_level: int = Field(
        description="Who was notified: 0 the patient's first doctor, 1 the care team, 2 the on-call contact"
    )
    escalate_at: datetime | None


class Change(Row):
    at: datetime
    change: str
    actor_id: UUID | None
    actor_name: str | None
    note: str | None


class AlertWithHistory(Alert):
    history: list[Change] = Field(description="Oldest first")


def present_alert(row: AlertRow) -> Alert:
    rule = RULES[row.rule]
    waveform_url = row.recording_id and f"/v1/patients/{row.patient_id}/waveforms/{row.recording_id}"
    derived = {
        "kind": rule.kind,
        "for_patient": rule.for_patient,
        "values": row.evidence,
        "waveform_url": waveform_url,
    }
    return Alert.model_validate(vars(row) | derived)
