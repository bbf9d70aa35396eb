"""The catalogue of measurements, which the API, FHIR, the `vasomon` command and the web app all read.

It has three tables: `Code` defines each measurement, `ReadingKind` lists what people can type in, and
`TOPICS` says what the web app shows. docs/develop/adding-a-measurement.md shows how to add to them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import timedelta
from enum import StrEnum
from statistics import fmean
from typing import Literal, Self

Range = tuple[float, float]


@dataclass(frozen=True)
class Unit:
    """`text` is stored with each value. `ucum` is None for a unit that UCUM cannot express."""

    text: str
    ucum: str | None
    # What FHIR shows in place of `text`.
    fhir_text: str | None = None


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What a value means, in words for the patient. The first of these that applies is shown."""

    if_experimental: str = "This is only a rough guess. Do not act on it."
    by_label: Mapping[str, str] = field(default_factory=dict)
    # Each text with the highest value that it applies to, lowest first. The value is rounded as it is shown.
    up_to: tuple[tuple[float, str], ...] = ()
    otherwise: str = ""
    # Added after the text, unless the value is experimental.
    note_by_method: Mapping[str, str] = field(default_factory=dict)


class Pooling(StrEnum):
    """How the values of several windows give one for their whole time, where a median would mislead."""

    SUM = "sum"
    # The mean, with each window weighted by its length, or by its `labelled_beats`.
    SHARE_OF_TIME = "share_of_time"
    SHARE_OF_BEATS = "share_of_beats"

    def pooled(self, values: Sequence[float], weights: Sequence[float]) -> float:
        return math.fsum(values) if self is Pooling.SUM else fmean(values, weights)


@dataclass(frozen=True)
class Definition:
    title: str
    unit: Unit
    _: KW_ONLY
    # The name in a chart's legend and in an alert's details, where it is not the title.
    short_name: str | None = None
    # The number of decimals that the web app shows.
    decimals: int = 0
    # The range of an adult at rest, which charts shade. No alert depends on it.
    usual_range: Range | None = None
    # `vasomon validate` refuses a reference outside it, as being in another unit or a code for "missing".
    possible_range: Range | None = None
    # A refused reading with a value in one of these gets emergency advice. Each stops short of its upper end.
    emergency_ranges: tuple[Range, ...] = ()
    # How long a value from a typed-in reading counts as current. None is as long as a calibration is valid.
    reading_stale_after: timedelta | None = timedelta(days=1)
    # Whether it describes a leg. For any other code, a value from an arm is preferred to one from a leg.
    describes_leg: bool = False
    # With it, the HTML report charts the code, on an axis at least this long so that noise looks flat.
    report_axis_span: float | None = None
    # Set for a count or a share that says little about the patient until it is pooled over many windows.
    pooling: Pooling | None = None
    loinc: tuple[str, ...] = ()
    fhir_category: Literal["vital-signs", "exam", "laboratory"] | None = None
    # What FHIR shows in place of `title`.
    fhir_title: str | None = None
    meaning: Meaning = field(default_factory=Meaning)


PER_MINUTE = Unit("/min", "/min")
PERCENT = Unit("%", "%")
MMHG = Unit("mmHg", "mm[Hg]")
SECONDS = Unit("s", "s")
MILLISECONDS = Unit("ms", "ms")
STANDARD_GRAVITY = Unit("g", "[g]")
NO_UNIT = Unit("1", "1")
RATIO = Unit("1", "{ratio}", fhir_text="ratio")
BEATS = Unit("beats", "{beats}")
# The circulation model works in grams, centimetres and seconds.
RESISTANCE = Unit("g/(cm⁴·s)", "g/(cm4.s)")
INERTANCE = Unit("g/cm⁴", "g/cm4")
COMPLIANCE = Unit("cm⁴·s²/g", "cm4.s2/g")


# Lists and reports follow this order. Codes are stored and clients read them, so none may change or go.
class Code(StrEnum):
    definition: Definition

    # The default is for the type checker, which takes the look-up `Code("abi")` for a call of this method.
    def __new__(cls, code: str, definition: Definition | None = None) -> Self:
        if definition is None:
            raise TypeError(f"The code {code} needs a Definition.")
        member = str.__new__(cls, code)
        member._value_, member.definition = code, definition
        return member

    # fmt: off
    HEART_RATE = "heart_rate", Definition(
        "Heart rate", PER_MINUTE, usual_range=(50, 100), possible_range=(10, 350), report_axis_span=20,
        emergency_ranges=((0, 40), (141, 400)), loinc=("8867-4",), fhir_category="vital-signs",
        meaning=Meaning(
            up_to=(
                (49, "This is slow. If you feel dizzy or faint, call your doctor."),
                (100, "This is a usual rate at rest."),
            ),
            otherwise="This is fast, unless you have just been active.",
        ),
    )
    FAST_RATE_DURATION = "fast_rate_duration", Definition(
        "Time over 100/min", SECONDS, fhir_title="Time for which the heart rate has been over 100 a minute",
    )
    ACTIVITY = "activity", Definition(
        "Activity", STANDARD_GRAVITY, decimals=2, report_axis_span=0.3,
        fhir_title="Acceleration of the body without gravity",
    )
    SDNN = "sdnn", Definition("SDNN", MILLISECONDS)
    RMSSD = "rmssd", Definition("RMSSD", MILLISECONDS, report_axis_span=20)
    AF_BURDEN = "af_burden", Definition(
        "AF burden", PERCENT, decimals=1, report_axis_span=100, pooling=Pooling.SHARE_OF_TIME,
        fhir_title="Atrial fibrillation burden in one window of ECG",
    )
    VENTRICULAR_BEATS = "ventricular_beats", Definition(
        "Ventricular beats", BEATS, pooling=Pooling.SUM, fhir_title="Ventricular beats in one window of ECG",
    )
    LABELLED_BEATS = "labelled_beats", Definition(
        "Labelled beats", BEATS, pooling=Pooling.SUM, fhir_title="Labelled beats in one window of ECG",
    )
    VENTRICULAR_SHARE = "ventricular_share", Definition(
        "Ventricular share", PERCENT, decimals=1, report_axis_span=10, pooling=Pooling.SHARE_OF_BEATS,
        fhir_title="Share of ventricular beats in one window of ECG",
    )
    RESPIRATORY_RATE = "respiratory_rate", Definition(
        "Respiratory rate", PER_MINUTE, usual_range=(12, 20), report_axis_span=10,
        loinc=("9279-1",), fhir_category="vital-signs",
    )
    PTT = "ptt", Definition("Pulse transit time", MILLISECONDS, report_axis_span=40, fhir_title="PTT")
    RPDPT = "rpdpt", Definition("RPDPT", MILLISECONDS)
    RISE_TIME = "rise_time", Definition("Rise time", MILLISECONDS)
    AUSP = "ausp", Definition("AUSP", Unit("s^0.35", None), decimals=3)
    PERFUSION_INDEX = "perfusion_index", Definition(
        "Perfusion index", PERCENT, decimals=1, report_axis_span=1,
    )
    RED_IR_RATIO = "red_ir_ratio", Definition("Red IR ratio", NO_UNIT, decimals=2)
    SPO2 = "spo2", Definition(
        "SpO2", PERCENT, usual_range=(95, 100), possible_range=(20, 100), report_axis_span=6,
        emergency_ranges=((10, 85),), loinc=("2708-6", "59408-5"), fhir_category="vital-signs",
        meaning=Meaning(
            up_to=(
                (89, "This is low. If you are short of breath, call the emergency services."),
                (94, "This is a little low. Warm your hand and keep it still."),
            ),
            otherwise="This reads as a usual level.",
            note_by_method={
                "default_curve":
                    "Your sensor is not calibrated and understates a fall, so your true level may be much"
                    " lower. If you are short of breath, measure with a finger oximeter.",
            },
        ),
    )
    SYSTOLIC = "systolic", Definition(
        "Systolic pressure", MMHG, short_name="systolic", usual_range=(90, 120), possible_range=(30, 350),
        emergency_ranges=((20, 80), (220, 500)), report_axis_span=20, loinc=("8480-6",),
        meaning=Meaning(
            if_experimental="This is only a rough guess. Do not act on it: measure with your cuff.",
            by_label={
                "low": "This is low. If you feel dizzy or faint, lie down and call your doctor.",
                "normal": "This is a healthy blood pressure.",
                "elevated": "This is a little above the ideal.",
                "high": "This is high. Rest and measure again; tell your doctor if it stays high.",
            },
            otherwise="This is an estimate from your pulse. Your cuff is more exact.",
        ),
    )
    DIASTOLIC = "diastolic", Definition(
        "Diastolic pressure", MMHG, short_name="diastolic", usual_range=(60, 80), possible_range=(10, 250),
        emergency_ranges=((10, 30), (130, 400)), report_axis_span=20, loinc=("8462-4",),
    )
    MEAN_PRESSURE = "mean_pressure", Definition("Mean pressure", MMHG, report_axis_span=20, loinc=("8478-0",))
    ABI = "abi", Definition(
        "ABI", RATIO, decimals=2, usual_range=(0.9, 1.3), reading_stale_after=None, describes_leg=True,
        report_axis_span=0.4, loinc=("77194-9",), fhir_category="exam", fhir_title="Ankle-brachial index",
    )
    ABI_ANFIS = "abi_anfis", Definition(
        "ABI ANFIS", RATIO, decimals=2, reading_stale_after=None, describes_leg=True,
    )
    ABI_CHANGE = "abi_change", Definition(
        "ABI change", NO_UNIT, short_name="change in ABI", decimals=2, reading_stale_after=None,
        describes_leg=True,
    )
    PVD_STATUS = "pvd_status", Definition(
        "PVD status", NO_UNIT, reading_stale_after=None, describes_leg=True,
        meaning=Meaning(
            by_label={
                "normal": "Blood flows well to this leg.",
                "mild": "Blood flow to this leg is slightly reduced. Mention it to your doctor.",
                "moderate": "Blood flow to this leg is clearly reduced. Talk to your doctor soon.",
                "severe": "Blood flow to this leg is very low. Call your doctor today.",
                "poorly_compressible":
                    "The arteries are too stiff for this test to tell. Ask your doctor about another one.",
            },
        ),
    )
    HEALTH_STATUS = "health_status", Definition("Health status", NO_UNIT)
    AUSP_RATIO = "ausp_ratio", Definition("AUSP ratio", NO_UNIT, decimals=2)
    PAD_TRANSITION_PROBABILITY = "pad_transition_probability", Definition(
        "PAD transition probability", NO_UNIT, decimals=2,
    )
    PAD_JOINT_PROBABILITY = "pad_joint_probability", Definition(
        "PAD joint probability", NO_UNIT, decimals=2, describes_leg=True, report_axis_span=0.4,
    )
    RISE_TIME_DIFFERENCE = "rise_time_difference", Definition("Rise time difference", MILLISECONDS)
    CENTRAL_SYSTOLIC = "central_systolic", Definition(
        "Central systolic", MMHG, short_name="systolic", report_axis_span=20,
    )
    CENTRAL_DIASTOLIC = "central_diastolic", Definition("Central diastolic", MMHG, short_name="diastolic")
    CENTRAL_PULSE_PRESSURE = "central_pulse_pressure", Definition("Central pulse pressure", MMHG)
    PULSE_PRESSURE_AMPLIFICATION = "pulse_pressure_amplification", Definition(
        "Pulse pressure amplification", NO_UNIT, decimals=2,
    )
    AUGMENTATION_INDEX = "augmentation_index", Definition("Augmentation index", PERCENT)
    DECAY_TIME = "decay_time", Definition("Decay time", SECONDS, decimals=2)
    CVD_INDICATOR = "cvd_indicator", Definition("CVD indicator", NO_UNIT)
    MODEL_RP2 = "model_rp2", Definition("Model rp2", RESISTANCE)
    MODEL_RP3 = "model_rp3", Definition("Model rp3", RESISTANCE)
    MODEL_RL1 = "model_rl1", Definition("Model rl1", RESISTANCE)
    MODEL_RL2 = "model_rl2", Definition("Model rl2", RESISTANCE)
    MODEL_RLA = "model_rla", Definition("Model rla", RESISTANCE)
    MODEL_RA1 = "model_ra1", Definition("Model ra1", RESISTANCE)
    MODEL_RA2 = "model_ra2", Definition("Model ra2", RESISTANCE)
    MODEL_RA3 = "model_ra3", Definition("Model ra3", RESISTANCE)
    MODEL_LLA = "model_lla", Definition("Model lla", INERTANCE, decimals=2)
    MODEL_LLV = "model_llv", Definition("Model llv", INERTANCE, decimals=2)
    MODEL_LA1 = "model_la1", Definition("Model la1", INERTANCE, decimals=2)
    MODEL_CP3 = "model_cp3", Definition("Model cp3", COMPLIANCE, decimals=6)
    MODEL_CLA = "model_cla", Definition("Model cla", COMPLIANCE, decimals=6)
    MODEL_CA1 = "model_ca1", Definition("Model ca1", COMPLIANCE, decimals=6)
    MODEL_CA2 = "model_ca2", Definition("Model ca2", COMPLIANCE, decimals=6)
    MODEL_CA3 = "model_ca3", Definition("Model ca3", COMPLIANCE, decimals=6)
    # fmt: on


BLOOD_PRESSURE_CODES = (Code.SYSTOLIC, Code.DIASTOLIC, Code.MEAN_PRESSURE)


@dataclass(frozen=True)
class TypedNumber:
    """The one number of a reading. It is sent as `field`, in the unit of `code`, and lies within `limits`."""

    code: Code
    _: KW_ONLY
    field: str
    limits: Range


# A kind is also the `method` of the measurements that its readings give.
class ReadingKind(StrEnum):
    number: TypedNumber | None

    def __new__(cls, kind: str, number: TypedNumber | None = None) -> Self:
        member = str.__new__(cls, kind)
        member._value_, member.number = kind, number
        return member

    CUFF = "cuff"
    OXIMETER = "oximeter", TypedNumber(Code.SPO2, field="spo2", limits=(60, 100))


CALIBRATING_KINDS = (ReadingKind.CUFF, ReadingKind.OXIMETER)


@dataclass(frozen=True)
class Topic:
    """A tile and a trend chart on a doctor's screens. Two codes are shown as a pair, such as 120/80."""

    title: str
    codes: tuple[Code, ...]
    _: KW_ONLY
    # The tile's title, where it is not `title`.
    tile_title: str | None = None
    # Without it, the tile appears once the patient has a value.
    always_has_tile: bool = False
    # With it, the topic has a column in the doctor's list of patients.
    column_title: str | None = None
    # With it, the topic has a card on the patient's own first screen.
    patient_title: str | None = None
    # What that card says until there is a value.
    no_value_text: str = "No value yet."
    # Whether the chart has values from a leg. With `never`, the tile has none either.
    leg_values: Literal["always", "if_no_other", "never"] = "always"
    # The chart of a value that changes slowly covers at least this many days.
    min_chart_days: int = 0

    @property
    def is_pooled(self) -> bool:
        """Such a topic has a chart but no tile, because its newest window alone would mislead."""
        return self.codes[0].definition.pooling is not None


# In the order of the screens.
# fmt: off
TOPICS = (
    Topic(
        "Heart rate", (Code.HEART_RATE,), always_has_tile=True, column_title="Heart rate",
        patient_title="Heart rate", no_value_text="No heart rate yet.",
    ),
    Topic(
        "Blood pressure", (Code.SYSTOLIC, Code.DIASTOLIC), always_has_tile=True, column_title="Pressure",
        patient_title="Blood pressure", no_value_text="None yet.", leg_values="never",
    ),
    Topic(
        "SpO2", (Code.SPO2,), always_has_tile=True, column_title="SpO2",
        patient_title="Blood oxygen (SpO2)", no_value_text="No oxygen value yet.", leg_values="if_no_other",
    ),
    Topic("Respiratory rate", (Code.RESPIRATORY_RATE,), always_has_tile=True),
    Topic(
        "Ankle-brachial index", (Code.ABI,), tile_title="ABI", always_has_tile=True, column_title="ABI",
        patient_title="Blood flow in your legs (PVD)", min_chart_days=30,
    ),
    Topic("Activity", (Code.ACTIVITY,)),
    Topic("Central pressure", (Code.CENTRAL_SYSTOLIC, Code.CENTRAL_DIASTOLIC)),
    Topic("Time in atrial fibrillation (%)", (Code.AF_BURDEN,)),
    Topic("Ventricular beats (%)", (Code.VENTRICULAR_SHARE,)),
)

# A patient's summary has the newest values of these codes, in this order. A new topic's codes join them.
SUMMARY_CODES = tuple(dict.fromkeys((
    Code.HEART_RATE, Code.RESPIRATORY_RATE, Code.SPO2, *BLOOD_PRESSURE_CODES, Code.ABI, Code.ABI_CHANGE,
    Code.PVD_STATUS, Code.HEALTH_STATUS, Code.CENTRAL_SYSTOLIC, Code.CENTRAL_DIASTOLIC,
    Code.PAD_JOINT_PROBABILITY, *(code for topic in TOPICS if not topic.is_pooled for code in topic.codes),
)))
# fmt: on

# The list of a doctor's patients has the newest values of these. Other clients read the respiratory rate.
PATIENT_LIST_CODES = (
    Code.RESPIRATORY_RATE,
    *(code for topic in TOPICS if topic.column_title for code in topic.codes),
)
