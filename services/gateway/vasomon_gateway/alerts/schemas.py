"""An alert as clients see it, and the requests that acknowledge or snooze one."""

from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.db.store.alert_rows import AlertRow, values_of
from vasomon.domain.alerts import AlertState, Breach, Severity
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.rules import RULES, AlertKind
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


class LatestEvidence(BaseModel):
    summary: str
    values: list[Cause]
    measured_at: datetime
    recording_id: UUID | None
    reading_id: UUID | None
    waveform_url: str | None


class Alert(BaseModel):
    id: UUID
    patient_id: UUID
    rule: str
    subject: str = Field(description="The site or device, if the rule raises a separate alert for each")
    kind: AlertKind
    severity: Severity
    state: AlertState
    waiting: bool = Field(description="True while the alert waits for a doctor to take it")
    summary: str = Field(description="The episode at its worst")
    for_patient: str = Field(
        description="What the alert means and what the patient should do, in plain words"
    )
    values: list[Cause] = Field(description="The measurements of the episode at its worst")
    latest: LatestEvidence | None = Field(
        description="The newest evidence that the episode goes on. Null if an earlier release last changed it"
    )
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None = Field(description="Set if the episode is in an uploaded file")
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
    reported_with: UUID | None = Field(
        description="Another of the patient's alerts, whose message and escalation stand for this one too"
    )


class Change(Row):
    at: datetime
    change: str
    actor_id: UUID | None
    actor_name: str | None
    note: str | None


class AlertWithHistory(Alert):
    history: list[Change] = Field(description="Oldest first")


def present_alert(row: AlertRow) -> Alert:
    rule, details = RULES[row.rule], row.details()
    derived = {
        "kind": rule.kind,
        "waiting": row.needs_attention,
        "for_patient": rule.for_patient,
        "values": row.evidence,
        "waveform_url": _waveform_url(row.patient_id, row.recording_id),
        "latest": details and _present_latest(row.patient_id, details.latest),
        "reported_with": details and details.reported_with,
    }
    return Alert.model_validate(vars(row) | derived)


def _present_latest(patient_id: UUID, breach: Breach) -> LatestEvidence:
    return LatestEvidence(
        summary=breach.summary,
        values=list(map(Cause.model_validate, values_of(breach))),
        measured_at=breach.measured_at,
        recording_id=breach.recording_id,
        reading_id=breach.reading_id,
        waveform_url=_waveform_url(patient_id, breach.recording_id),
    )


def _waveform_url(patient_id: UUID, recording_id: UUID | None) -> str | None:
    return f"/v1/patients/{patient_id}/waveforms/{recording_id}" if recording_id else None
