"""An alert, the episode that it is about, and what a doctor can do with it."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Self
from uuid import UUID

from msgspec import Struct

from vasomon.domain.findings import Measurement


class Severity(StrEnum):
    NOTICE = "notice"
    WARNING = "warning"
    URGENT = "urgent"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {severity: rank for rank, severity in enumerate(Severity)}


class AlertState(StrEnum):
    OPEN = "open"
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    RESOLVED = "resolved"


class Breach(Struct, frozen=True, omit_defaults=True):
    """The evidence of one window or reading that broke a rule. It is stored, so a new field needs a default.

    The window lasts from `measured_at` to `at`. An event in it may have ended sooner, at `ended_at`.
    `level` says how bad it is, on the rule's own scale, on which higher is worse.
    """

    measured_at: datetime
    at: datetime
    ended_at: datetime
    severity: Severity
    summary: str
    level: float = 0.0
    values: tuple[Measurement, ...] = ()
    recording_id: UUID | None = None
    reading_id: UUID | None = None
    late: bool = False
    device_id: UUID | None = None
    # The time until the device's next recording was due.
    interval_s: float = 0.0
    # The rate of a run of beats, for a rule whose level is the run's length.
    rate_bpm: float | None = None


@dataclass(frozen=True)
class Episode:
    """What the findings alone say. `first_at` is the end of its first window, and `severity` its highest."""

    severity: Severity
    started_at: datetime
    first_at: datetime
    worst: Breach
    latest: Breach
    # Whether the whole episode is known only from data that arrived late.
    late: bool = False
    recovered_at: datetime | None = None
    # When inconclusive values had been back inside the limit for long enough, if that was before a recovery.
    eased_at: datetime | None = None

    @property
    def ended_at(self) -> datetime | None:
        """A breach after this time is a new episode. Only a recovery also resolves this one's alert."""
        return self.eased_at or self.recovered_at


class Seen(Struct, frozen=True):
    """How the episode stood when a doctor last took the alert or was sent it. `by` is who took it."""

    first_at: datetime
    worst: Breach
    latest: Breach
    by: UUID | None = None

    @classmethod
    def of(cls, episode: Episode, by: UUID | None = None) -> Self:
        return cls(episode.first_at, episode.worst, episode.latest, by)


@dataclass(frozen=True)
class Alert:
    id: UUID
    rule: str
    subject: str
    episode: Episode
    opened_at: datetime
    upload_id: UUID | None = None
    annotation: str | None = None
    seen: Seen | None = None
    # False while there is news of the episode that nobody has been sent.
    notified: bool = False
    # The alert whose message and escalation stand for this one too.
    reported_with: UUID | None = None
    escalation_level: int = 0
    escalate_at: datetime | None = None
    acknowledged_by: UUID | None = None
    acknowledged_at: datetime | None = None
    note: str | None = None
    snoozed_until: datetime | None = None
    # A closed alert has ended without a recovery, and no finding changes it any more.
    closed: bool = False
    merged_into: UUID | None = None
    # Data that arrived later showed that there was no episode.
    retracted: bool = False

    @property
    def is_taken(self) -> bool:
        return bool(self.acknowledged_at or self.snoozed_until)

    @property
    def is_over(self) -> bool:
        return self.closed or self.episode.recovered_at is not None

    @property
    def state(self) -> AlertState:
        # No later data can end an episode at the end of a file, so its alert is open only to be taken.
        if self.is_over or (self.upload_id and (self.acknowledged_at or not self.notified)):
            return AlertState.RESOLVED
        if self.acknowledged_at:
            return AlertState.ACKNOWLEDGED
        return AlertState.SNOOZED if self.snoozed_until else AlertState.OPEN

    def acknowledged(self, doctor_id: UUID, now: datetime, note: str | None = None) -> Self:
        return replace(self._taken_by(doctor_id), acknowledged_by=doctor_id, acknowledged_at=now, note=note)

    def snoozed(self, doctor_id: UUID, until: datetime) -> Self:
        return replace(self._taken_by(doctor_id), snoozed_until=until)

    def untaken(self) -> Self:
        return replace(self, acknowledged_by=None, acknowledged_at=None, note=None, snoozed_until=None)

    def _taken_by(self, doctor_id: UUID) -> Self:
        seen = Seen.of(self.episode, doctor_id)
        return replace(self.untaken(), seen=seen, escalate_at=None, reported_with=None)
