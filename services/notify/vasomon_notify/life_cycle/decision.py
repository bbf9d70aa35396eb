"""What a decision about alerts starts from, and what it consists of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import IntEnum, StrEnum
from typing import NamedTuple, Self
from uuid import UUID, uuid4

from vasomon.domain.alerts import Alert
from vasomon.domain.rules.window_rule import AllLimits
from vasomon.settings import Settings


class Occasion(StrEnum):
    OPENED = "opened"
    WORSENED = "worsened"
    ESCALATED = "escalated"
    REMINDER = "reminder"


class Level(IntEnum):
    DOCTOR = 0
    CARE_TEAM = 1
    ON_CALL = 2


class Message(NamedTuple):
    """A message to the people at `level`. It also goes to `taken_by`, the doctor who had taken the alert.

    With `unless_sent`, it does not go to anyone who has had the alert's news already.
    """

    alert_id: UUID
    occasion: Occasion
    level: int = Level.DOCTOR
    taken_by: UUID | None = None
    unless_sent: bool = False


@dataclass(frozen=True)
class Policy:
    """How long each level has to take an urgent alert, and how long its acknowledgement holds."""

    escalate_after: timedelta = timedelta(minutes=5)
    acknowledgement_holds: timedelta = timedelta(hours=1)

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        times_s = (settings.escalate_after_s, settings.acknowledgement_holds_s)
        return cls(*(timedelta(seconds=time_s) for time_s in times_s))


@dataclass(frozen=True)
class Situation:
    now: datetime
    limits: AllLimits
    policy: Policy = field(default_factory=Policy)
    new_id: Callable[[], UUID] = uuid4


class Decision:
    """The alerts as they are afterwards, the lines to add to their histories, and the messages to send."""

    def __init__(self, alerts: Iterable[Alert], situation: Situation) -> None:
        self.situation = situation
        self.alerts = {alert.id: alert for alert in alerts}
        self.history: dict[UUID, list[str]] = {}
        self.messages: list[Message] = []

    def put(self, alert: Alert, *changes: str) -> Alert:
        self.alerts[alert.id] = alert
        if changes:
            self.history.setdefault(alert.id, []).extend(changes)
        return alert
