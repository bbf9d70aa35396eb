"""What the analysis says about a window: values, the reasons for missing ones, and events."""

from enum import StrEnum

from msgspec import Struct

from vasomon.signals import Site


class Code(StrEnum):
    HEART_RATE = "heart_rate"


class Evidence(StrEnum):
    """How far a value can be trusted, strongest first."""

    MEASURED = "measured"
    ESTIMATED = "estimated"
    EXPERIMENTAL = "experimental"


class EventKind(StrEnum):
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"


class Measurement(Struct, frozen=True, omit_defaults=True):
    code: Code
    value: float
    unit: str
    site: Site | None
    method: str
    evidence: Evidence
    interval: tuple[float, float] | None = None
    label: str | None = None
    model_version: str | None = None


class Withheld(Struct, frozen=True):
    code: Code
    reason: str


class Event(Struct, frozen=True):
    kind: EventKind
    start_s: float
    end_s: float

    def shifted(self, by_s: float) -> "Event":
        return Event(self.kind, round(self.start_s + by_s, 3), round(self.end_s + by_s, 3))


class Findings(Struct, frozen=True):
    """Event times count from the start of the window."""

    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
