"""What the analysis says about a window: values, the reasons for missing ones, and events."""

from enum import StrEnum

from msgspec import Struct

from vasomon.domain.signals import ChannelKind, Site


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
    CENTRAL_SYSTOLIC = "central_systolic"
    CENTRAL_DIASTOLIC = "central_diastolic"
    CENTRAL_PULSE_PRESSURE = "central_pulse_pressure"
    PULSE_PRESSURE_AMPLIFICATION = "pulse_pressure_amplification"
    AUGMENTATION_INDEX = "augmentation_index"
    DECAY_TIME = "decay_time"
    CVD_INDICATOR = "cvd_indicator"
    MODEL_RP2 = "model_rp2"
    MODEL_RP3 = "model_rp3"
    MODEL_RL1 = "model_rl1"
    MODEL_RL2 = "model_rl2"
    MODEL_RLA = "model_rla"
    MODEL_RA1 = "model_ra1"
    MODEL_RA2 = "model_ra2"
    MODEL_RA3 = "model_ra3"
    MODEL_LLA = "model_lla"
    MODEL_LLV = "model_llv"
    MODEL_LA1 = "model_la1"
    MODEL_CP3 = "model_cp3"
    MODEL_CLA = "model_cla"
    MODEL_CA1 = "model_ca1"
    MODEL_CA2 = "model_ca2"
    MODEL_CA3 = "model_ca3"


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


class Event(Struct, frozen=True, omit_defaults=True):
    """A run of fast or slow beats has the `rate_bpm` of its most extreme part."""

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
    """One averaged beat, foot to foot. `site` is that of the sensor it comes from."""

    name: str
    site: Site | None
    unit: str
    sample_rate_hz: float
    samples: list[float]


class Findings(Struct, frozen=True):
    """Event times count from the start of the window."""

    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality] = []
    waveforms: list[Waveform] = []
