"""What each rule makes of one window. Pure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from vasomon.findings import Code, EventKind, Evidence
from vasomon.store.alerts import Severity
from vasomon.store.findings import StoredWindow

# Two minutes, less some slack for devices' clocks, so that a rate hovering at a limit stays one episode.
CLEAR_S_TO_RECOVER = 115.0
CODES = (Code.HEART_RATE,)


@dataclass(frozen=True)
class Breach:
    started_at: datetime
    ended_at: datetime
    summary: str


@dataclass(frozen=True)
class Rule:
    """Fires on its event or on a heart rate outside `safe_bpm`; only one inside `clear_bpm` clears it."""

    event: EventKind
    severity: Severity
    title: str
    safe_bpm: tuple[float, float] = (0, math.inf)
    clear_bpm: tuple[float, float] = (0, math.inf)

    @property
    def name(self) -> str:
        return self.event.value

    def breach(self, window: StoredWindow) -> Breach | None:
        rate_bpm = _heart_rate_bpm(window)
        if rate_bpm is not None and not self.safe_bpm[0] <= rate_bpm <= self.safe_bpm[1]:
            return Breach(window.started_at, window.ended_at, f"{self.title}: {rate_bpm:.0f} a minute")
        events = [event for event in window.findings.events if event.kind == self.event]
        if not events:
            return None
        start_s, end_s = min(event.start_s for event in events), max(event.end_s for event in events)
        started_at, ended_at = (window.started_at + timedelta(seconds=s) for s in (start_s, end_s))
        longest_s = max(event.end_s - event.start_s for event in events)
        return Breach(started_at, ended_at, f"{self.title} for {longest_s:.0f} s")

    def recovery(self, windows: Iterable[StoredWindow]) -> datetime | None:
        """When the first long enough run of clear windows ended. One with no rate counts neither way."""
        clear_s, counted_until = 0.0, datetime.min.replace(tzinfo=UTC)
        for window in windows:
            rate_bpm = _heart_rate_bpm(window)
            if self.breach(window) or (rate_bpm and not self.clear_bpm[0] <= rate_bpm <= self.clear_bpm[1]):
                clear_s = 0.0
            elif rate_bpm and window.ended_at > counted_until:
                # Two devices can cover the same time, which counts once.
                clear_s += (window.ended_at - max(window.started_at, counted_until)).total_seconds()
                counted_until = window.ended_at
            if clear_s >= CLEAR_S_TO_RECOVER:
                return window.ended_at
        return None


def _heart_rate_bpm(window: StoredWindow) -> float | None:
    rates = (m for m in window.findings.measurements if m.code == Code.HEART_RATE)
    return next((m.value for m in rates if m.evidence != Evidence.EXPERIMENTAL), None)


RULES = (
    Rule(EventKind.ASYSTOLE, Severity.URGENT, "No heartbeat"),
    Rule(EventKind.PULSE_LOST, Severity.URGENT, "No pulse and no organised heartbeat"),
    Rule(EventKind.VENTRICULAR_FLUTTER_FIBRILLATION, Severity.URGENT, "Ventricular flutter or fibrillation"),
    Rule(EventKind.TACHYCARDIA, Severity.URGENT, "Very fast heart rate", (0, 140), (0, 130)),
    Rule(EventKind.BRADYCARDIA, Severity.URGENT, "Very slow heart rate", (40, math.inf), (45, math.inf)),
)
