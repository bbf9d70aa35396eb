"""How an alert is stored: a row of `alerts`, and one of `alert_details` unless an older release made it."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

import msgspec
from msgspec import Struct

from vasomon.db.connections import columns_of
from vasomon.domain.alerts import Alert, AlertState, Breach, Episode, Seen, Severity
from vasomon.domain.findings import Measurement
from vasomon.domain.rules import RULES
from vasomon.json_types import JsonObject

# An alert needs attention while it is open or escalating, and for a day if it was reported with another.
NEEDS_ATTENTION = """(state = 'open' OR escalate_at IS NOT NULL OR (
    acknowledged_at IS NULL AND greatest(opened_at, last_seen_at) > now() - interval '1 day'
    AND alerts.id IN (SELECT alert_id FROM alert_details WHERE reported_with IS NOT NULL)))"""
# A merged or retracted alert is no episode of its own, so it is found only by its id.
IS_LISTED = "(merged_into IS NULL AND alerts.id NOT IN (SELECT alert_id FROM alert_details WHERE retracted))"


class Details(Struct, frozen=True):
    """A row of `alert_details`."""

    first_at: datetime
    worst: Breach
    latest: Breach
    seen: Seen | None = None
    reported_with: UUID | None = None
    retracted: bool = False
    eased_at: datetime | None = None


@dataclass(frozen=True)
class _Columns:
    """The columns of `alerts`. `summary`, `evidence` and the origin's id are those of the worst breach."""

    id: UUID
    patient_id: UUID
    rule: str
    subject: str
    severity: Severity
    state: AlertState
    summary: str
    evidence: list[JsonObject]
    annotation: str | None
    recording_id: UUID | None
    reading_id: UUID | None
    upload_id: UUID | None
    merged_into: UUID | None
    late: bool
    started_at: datetime
    last_seen_at: datetime
    recovered_at: datetime | None
    opened_at: datetime
    notified: bool
    acknowledged_by: UUID | None
    acknowledged_at: datetime | None
    note: str | None
    snoozed_until: datetime | None
    escalation_level: int
    escalate_at: datetime | None


# The fields that `Alert` and the table have in common.
_SAME = (
    *("id", "rule", "subject", "opened_at", "upload_id", "annotation", "notified", "merged_into", "note"),
    *("escalation_level", "escalate_at", "acknowledged_by", "acknowledged_at", "snoozed_until"),
)

ALERT_COLUMNS = f"""{columns_of(_Columns, "alerts")}, {NEEDS_ATTENTION} AS needs_attention,
    (SELECT to_jsonb(d) FROM alert_details d WHERE alert_id = alerts.id) AS stored_details"""


@dataclass(frozen=True)
class AlertRow(_Columns):
    """Select it with `ALERT_COLUMNS`."""

    needs_attention: bool
    stored_details: JsonObject | None

    def __post_init__(self) -> None:
        # PostgreSQL returns these two columns as plain text.
        object.__setattr__(self, "severity", Severity(self.severity))
        object.__setattr__(self, "state", AlertState(self.state))

    def details(self) -> Details | None:
        """Returns None too if an older release has changed the episode since the details were stored."""
        found = msgspec.convert(self.stored_details, Details) if self.stored_details else None
        fits = found and (found.latest.ended_at, found.worst.summary) == (self.last_seen_at, self.summary)
        return found if fits else None

    def alert(self) -> Alert:
        details = self.details() or self._details_from_columns()
        evidence = (details.first_at, details.worst, details.latest)
        ends = (self.recovered_at, details.eased_at)
        is_resolved_alone = self.state == AlertState.RESOLVED and not (self.recovered_at or self.upload_id)
        return Alert(
            **{name: getattr(self, name) for name in _SAME},
            episode=Episode(self.severity, self.started_at, *evidence, self.late, *ends),
            seen=details.seen,
            reported_with=details.reported_with,
            closed=is_resolved_alone or details.retracted or self.merged_into is not None,
            retracted=details.retracted,
        )

    def _details_from_columns(self) -> Details:
        """The columns have the evidence that people were last sent, so worsening is measured from that."""
        values = msgspec.convert(self.evidence, tuple[Measurement, ...])
        measured_at = (
            datetime.fromisoformat(str(self.evidence[0]["measured_at"])) if values else self.started_at
        )
        breach = Breach(
            measured_at=measured_at,
            at=self.last_seen_at,
            ended_at=self.last_seen_at,
            severity=self.severity,
            summary=self.summary,
            level=RULES[self.rule].level_of(values),
            values=values,
            recording_id=self.recording_id,
            reading_id=self.reading_id,
            late=self.late,
        )
        is_known = self.notified or self.acknowledged_at or self.snoozed_until
        first_at = min(self.started_at, self.last_seen_at)
        seen = Seen(first_at, breach, breach, self.acknowledged_by) if is_known else None
        return Details(first_at, breach, breach, seen)


def values_of(breach: Breach) -> list[JsonObject]:
    measured_at = breach.measured_at.isoformat()
    return [msgspec.to_builtins(value) | {"measured_at": measured_at} for value in breach.values]


def columns_for(alert: Alert) -> dict[str, object]:
    episode, worst = alert.episode, alert.episode.worst
    return {name: getattr(alert, name) for name in _SAME} | {
        "state": alert.state,
        "severity": episode.severity,
        "late": episode.late,
        "started_at": episode.started_at,
        "last_seen_at": episode.latest.ended_at,
        "recovered_at": episode.recovered_at,
        "summary": worst.summary,
        "evidence": values_of(worst),
        "recording_id": worst.recording_id,
        "reading_id": worst.reading_id,
    }


def details_for(alert: Alert) -> Details:
    episode = alert.episode
    evidence = (episode.first_at, episode.worst, episode.latest)
    return Details(*evidence, alert.seen, alert.reported_with, alert.retracted, episode.eased_at)
