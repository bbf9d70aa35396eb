"""What the analysis says about a window: values, the reasons for missing ones, and events."""

from enum import StrEnum

from msgspec import Struct

from vasomon.signals import ChannelKind, Site


class Code(StrEnum):
    HEART_RATE = "heart_rate"
    SDNN = "sdnn"
    RMSSD = "rmssd"
    RESPIRATORY_RATE = "respiratory_rate"
    PTT = "ptt"
    RPDPT = "rpdpt"
    RISE_TIME = "rise_time"
    AUSP = "ausp"
    PERFUSION_INDEX = "perfusion_index"
    RED_IR_RATIO = "red_ir_ratio"
    SPO2 = "spo2"
    SYSTOLIC = "systolic"
    DIASTOLIC = "diastolic"
    MEAN_PRESSURE = "mean_pressure"
    ABI = "abi"
    ABI_ANFIS = "abi_anfis"
    ABI_CHANGE = "abi_change"
    PVD_STATUS = "pvd_status"
    HEALTH_STATUS = "health_status"
    AUSP_RATIO = "ausp_ratio"
    PAD_TRANSITION_PROBABILITY = "pad_transition_probability"
    PAD_JOINT_PROBABILITY = "pad_joint_probability"
    RISE_TIME_DIFFERENCE = "rise_time_difference"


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
    """`interval` should hold the true value nine times in ten. A score with `missing` inputs is partial."""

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


class Withheld(Struct, frozen=True):
    code: Code
    reason: str


class Event(Struct, frozen=True):
    kind: EventKind
    start_s: float
    end_s: float

    def shifted(self, by_s: float) -> "Event":
        return Event(self.kind, round(self.start_s + by_s, 3), round(self.end_s + by_s, 3))


Outcome = Measurement | Withheld


class ChannelQuality(Struct, frozen=True):
    """`score` is the share of the window with clear beats. `advice` says what to do about a `fault`."""

    kind: ChannelKind
    site: Site | None
    score: float
    fault: Fault | None
    advice: str | None


class Findings(Struct, frozen=True):
    """Event times count from the start of the window."""

    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality] = []
