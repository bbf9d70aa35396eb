"""What the analysis says about a window: values, the reasons for missing ones, and events."""

from enum import StrEnum
from typing import Self

from msgspec import Struct

from vasomon.domain.catalogue import Code as Code
from vasomon.domain.signals import ChannelKind, Site

# The method of the pressure that is estimated from the heart rate alone. It looks normal whatever the true
# pressure is, so it is given only to someone who asks for it.
TYPE2_METHOD = "type2_fuzzy"
# The label of the values of a reading that waits for a doctor's confirmation.
UNCONFIRMED_LABEL = "unconfirmed"
# The label of a heart rate whose beats were too few to tell a regular rhythm from an irregular one.
REGULARITY_UNKNOWN_LABEL = "regularity_unknown"
# The label of a heart rate that was followed through a spectrum. It says nothing about single beats.
FOLLOWED_LABEL = "through_movement"
# The labels of `activity`.
REST_LABEL, ACTIVE_LABEL = "rest", "active"


class Evidence(StrEnum):
    """How far a value can be trusted, strongest first."""

    MEASURED = "measured"
    ESTIMATED = "estimated"
    EXPERIMENTAL = "experimental"

    @classmethod
    def weakest(cls, *grades: "Evidence") -> "Evidence":
        return max(grades, key=list(cls).index)


class EventKind(StrEnum):
    ASYSTOLE = "asystole"
    PULSE_LOST = "pulse_lost"
    VENTRICULAR_FLUTTER_FIBRILLATION = "ventricular_flutter_fibrillation"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    ATRIAL_FIBRILLATION = "atrial_fibrillation"
    VENTRICULAR_TACHYCARDIA = "ventricular_tachycardia"


ARREST_KINDS = (EventKind.ASYSTOLE, EventKind.PULSE_LOST, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION)
# These describe how the beats are spaced. Unlike the other kinds, they are no danger in themselves.
IRREGULAR_KINDS = (EventKind.IRREGULAR_RHYTHM, EventKind.ATRIAL_FIBRILLATION)


class Fault(StrEnum):
    """Why a channel cannot be used."""

    TOO_SHORT = "too_short"
    LOST_SAMPLES = "lost_samples"
    FLAT = "flat"
    CLIPPED = "clipped"
    MAINS_HUM = "mains_hum"
    MOTION = "motion"
    NO_PULSE = "no_pulse"
    FIBRILLATION = "fibrillation"


class Measurement(Struct, frozen=True, omit_defaults=True):
    """`interval` should hold the true value nine times in ten. `missing` names inputs that a score lacks.

    Every field counts when a stored value is compared with a new one. Rewording an `explanation` therefore
    supersedes the stored values, and annotates their alerts, when they are next assessed.
    """

    code: Code
    value: float
    unit: str
    site: Site | None
    method: str
    evidence: Evidence
    interval: tuple[float, float] | None = None
    label: str | None = None
    model_version: str | None = None
    calibration_age_s: float | None = None
    explanation: str | None = None
    missing: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        code: Code,
        value: float,
        site: Site | None,
        method: str,
        evidence: Evidence,
        *,
        interval: tuple[float, float] | None = None,
        label: str | None = None,
        model_version: str | None = None,
        calibration_age_s: float | None = None,
        explanation: str | None = None,
        missing: tuple[str, ...] = (),
    ) -> Self:
        """A measurement in the unit that the catalogue gives its code."""
        details = (interval, label, model_version, calibration_age_s, explanation, missing)
        return cls(code, value, code.definition.unit.text, site, method, evidence, *details)


class Withheld(Struct, frozen=True):
    """Why there is no value of this code. The reason is for people to read, and its wording may change."""

    code: Code
    reason: str


class Event(Struct, frozen=True, omit_defaults=True):
    """For a run of fast or slow beats, `rate_bpm` is the rate of its fastest or slowest part.

    For ventricular tachycardia it is the mean rate of the run, or None if its beats cannot be counted.
    """

    kind: EventKind
    start_s: float
    end_s: float
    rate_bpm: float | None = None

    def shifted(self, by_s: float) -> "Event":
        return Event(self.kind, round(self.start_s + by_s, 3), round(self.end_s + by_s, 3), self.rate_bpm)


Outcome = Measurement | Withheld


class ChannelQuality(Struct, frozen=True):
    """`score` is the share of the window with clear beats. `advice` says what to do about a `fault`."""

    kind: ChannelKind
    site: Site | None
    score: float
    fault: Fault | None
    advice: str | None


class Waveform(Struct, frozen=True):
    """One averaged beat, from its foot to the next. `site` is where its sensor sits."""

    name: str
    site: Site | None
    unit: str
    sample_rate_hz: float
    samples: list[float]


class Findings(Struct, frozen=True):
    """The result for one window or reading. Event times count from the start of the window."""

    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality] = []
    waveforms: list[Waveform] = []
