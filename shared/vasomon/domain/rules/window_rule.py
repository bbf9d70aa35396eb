"""A rule that judges each window of signal, and each reading, by itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.domain.alerts import Alert, Breach, Severity
from vasomon.domain.findings import ACTIVE_LABEL, Code, Event, EventKind, Evidence, Findings, Measurement
from vasomon.domain.rules.rule import Limits, Rule
from vasomon.domain.rules.trust import is_trusted, is_unfitted
from vasomon.domain.signals import ChannelKind

AllLimits = Mapping[str, Limits]

# This share of a required time is enough, because devices' clocks and recordings' lengths are not exact.
ENOUGH_SHARE = 0.95

# A device is still reporting a breach until it has missed a recording, within these bounds.
_CURRENT_FOR_INTERVALS, _LEAST_CURRENT_S, _MOST_CURRENT_S = 2.5, 75.0, 2400.0


@dataclass(frozen=True)
class Sender:
    """What is known about the device when it recorded a window."""

    device_id: UUID | None = None
    # The time from one of its recordings to the next, and the length of this recording.
    interval_s: float = 0.0
    recording_s: float = 0.0
    # The kinds of channel that it has sent for this patient before.
    usual_kinds: frozenset[ChannelKind] = frozenset()
    repeats_samples: bool = False
    # The patient's other devices that are in use.
    other_device_ids: frozenset[UUID] = frozenset()


@dataclass(frozen=True)
class Window:
    """`origin_id` is the recording's id. A reading is a window of no length, with the reading's id."""

    origin_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: Findings
    is_reading: bool = False
    late: bool = False
    # A reading that waits for a doctor's confirmation can raise an alert, but cannot clear one.
    is_held: bool = False
    sender: Sender = Sender()
    # False if more of the same recording, or of the same file, follows.
    ends_recording: bool = True

    @property
    def length_s(self) -> float:
        return (self.ended_at - self.started_at).total_seconds()

    @property
    def stands_for_s(self) -> float:
        """A recording stands for the whole of its device's interval, and each of its windows for a share."""
        sender = self.sender
        return self.length_s * max(1.0, sender.interval_s / sender.recording_s if sender.recording_s else 1.0)

    def events(self, *kinds: EventKind) -> list[Event]:
        return [event for event in self.findings.events if event.kind in kinds]

    def time_at(self, offset_s: float) -> datetime:
        return self.started_at + timedelta(seconds=offset_s)


@dataclass(frozen=True)
class Result:
    """A result with a `severity` is a breach of the rule. A `clear` result counts towards recovery.

    A result that is neither has a value that is inside its limit, but by less than the hysteresis.
    """

    window: Window
    severity: Severity | None = None
    clear: bool = False
    summary: str = ""
    values: tuple[Measurement, ...] = ()
    # How bad the breach is. Higher is worse.
    level: float = 0.0
    # The site or device, if the rule raises a separate alert for each.
    subject: str = ""
    # The events that the breach consists of. With none, it lasts for the whole window.
    events: Sequence[Event] = ()
    # Whether the breach raises an alert without waiting for the rule's persistence.
    immediate: bool = False
    # The rate of a run of beats, for a rule whose level is the run's length.
    rate_bpm: float | None = None
    # The value may be worse than it reads. Clear results of this kind end an episode, so that a later breach
    # is news, but they are no recovery, so its alert stays unresolved.
    inconclusive: bool = False

    @property
    def at(self) -> datetime:
        """Results are put in order by the ends of their windows."""
        return self.window.ended_at

    @property
    def rank(self) -> int:
        return self.severity.rank if self.severity else -2 if self.clear else -1

    @property
    def only_looks_clear(self) -> bool:
        return self.clear and self.inconclusive

    @property
    def started_at(self) -> datetime:
        return self.window.time_at(min((event.start_s for event in self.events), default=0))

    @property
    def ended_at(self) -> datetime:
        return self.window.time_at(max(event.end_s for event in self.events)) if self.events else self.at


@dataclass(frozen=True, kw_only=True)
class WindowRule(Rule, ABC):
    # The measurements that the rule reads. Only those of some rule are loaded.
    codes: tuple[Code, ...]
    # Only windows with this measurement give a result, so a search of the history skips all others.
    needs: Code | None = None
    # The rule gives no result while the patient has an alert of the rule of this name.
    covered_by_alert: str | None = None
    # How long clear results must last to end an episode.
    recovery_s: float = 120.0
    # A breach this long after the last one starts a new episode, even if no data shows a recovery.
    max_gap: timedelta = timedelta(hours=1)
    # How much the level must rise for an alert to be sent again. None if the rule has no such steps.
    step: float | None = None
    # How far the results on either side of a window can change the meaning of its own.
    context: timedelta = timedelta(0)
    # For how long after its recovery an alert can still make a result needless.
    remembers_recovery_for: timedelta = timedelta(0)

    @abstractmethod
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Gives no result for a value that is withheld or not trusted, so that it changes no alert."""

    def results(self, window: Window, limits: AllLimits) -> list[Result]:
        return [result for result in self.check(window, limits) if result.severity or not window.is_held]

    def in_sequence(self, results: Sequence[Result]) -> Sequence[Result]:
        """Lets a rule revise its results in the light of those before them."""
        return results

    def can_contradict(self, result: Result, breach: Breach) -> bool:
        """Returns whether a milder result is evidence against a breach.

        One device cannot speak for another that is still reporting the breach. An inconclusive value that
        is no breach itself cannot speak for another device or for a reading until much later.
        """
        device_id, apart_s = result.window.sender.device_id, abs(result.at - breach.at).total_seconds()
        is_other_device = None not in (device_id, breach.device_id) and device_id != breach.device_id
        if result.inconclusive and not result.severity and (is_other_device or breach.reading_id):
            return apart_s > _MOST_CURRENT_S
        current_s = min(max(_CURRENT_FOR_INTERVALS * breach.interval_s, _LEAST_CURRENT_S), _MOST_CURRENT_S)
        return not is_other_device or apart_s > current_s

    def is_clearly_worse(self, seen: Breach, now: Breach, limits: Limits, *, taken: bool) -> bool:
        """`taken` says that a doctor has acknowledged or snoozed the alert."""
        return self.step is not None and round(now.level - seen.level, 6) >= self.step

    def is_needless(self, result: Result, alerts: Sequence[Alert]) -> bool:
        """Returns whether the patient's alerts, of any rule, make it pointless to act on a new result."""
        return False

    def is_obsolete(self, subject: str, window: Window) -> bool:
        """Returns whether this window shows that no result will ever come for the subject again."""
        return False

    def measurements(self, window: Window, *codes: Code) -> list[Measurement]:
        for code in codes:
            if code not in self.codes:
                raise LookupError(f"The rule {self.name} reads {code}, so it must list it in `codes`.")
        return [m for m in window.findings.measurements if m.code in codes]

    def trusted(self, window: Window, code: Code) -> list[Measurement]:
        return [m for m in self.measurements(window, code) if is_trusted(m)]

    def vital_sign(self, window: Window, code: Code) -> Measurement | None:
        return patients_value(self.measurements(window, code), code)

    def is_active(self, window: Window) -> bool:
        """Returns whether acceleration shows the patient walking or exercising."""
        return any(m.label == ACTIVE_LABEL for m in self.measurements(window, Code.ACTIVITY))

    def severity_of(self, value: float, limits: Limits) -> Severity | None:
        if self._is_beyond(value, limits.urgent_limit):
            return Severity.URGENT
        return Severity.WARNING if self._is_beyond(value, limits.limit) else None

    def is_clear(self, value: float, limits: Limits) -> bool:
        both = (limits.limit, limits.urgent_limit)
        return not any(self._is_beyond(value, limit, limits.hysteresis) for limit in both)

    def compared(self, window: Window, limits: Limits, value: float, *inputs: Measurement) -> Result:
        """Compares a value with the limits. `inputs` are the measurements that it comes from."""
        if self.is_clear(value, limits):
            return Result(window, clear=True, values=inputs)
        summary = f"{self.title}: {value:.0f} {self.unit}"
        return Result(window, self.severity_of(value, limits), False, summary, inputs, self.sign * value)

    def _is_beyond(self, value: float, limit: float | None, margin: float = 0) -> bool:
        return limit is not None and round(self.sign * (value - limit) + margin, 6) > 0


def is_leg_pressure(value: Measurement) -> bool:
    return value.site is not None and value.site.on_leg and value.unit == "mmHg"


def patients_value(measurements: Iterable[Measurement], code: Code) -> Measurement | None:
    """Returns one value for the patient. It ignores values that are not trusted, and pressures at the leg.

    It prefers measured to estimated, and a fitted curve to an unfitted one. Among several sites it takes the
    highest value, because movement lowers SpO2 and a narrowed artery lowers pressure.
    """
    values = [m for m in measurements if m.code == code and is_trusted(m) and not is_leg_pressure(m)]
    return max(
        values, key=lambda m: (m.evidence == Evidence.MEASURED, not is_unfitted(m), m.value), default=None
    )
