"""What dsp hands to inference. These are stored, so a new field needs a default.

Times count from the start of the window.
"""

from msgspec import Struct

from vasomon.domain.findings import Event, Fault
from vasomon.domain.signals import ChannelKind, Site


class Track(Struct, frozen=True, omit_defaults=True):
    """What rhythm is judged from, kept so that it can be judged across neighbouring recordings.

    `sure` has a byte for each beat. `activity` has a float32 for each 0.25 s from `start_s`: how much
    happens there that is like a beat, 0 where the signal is flat and NaN where it cannot be believed.
    `beat_activity` is the activity of a typical beat. `contact` is an ECG's baseline and hum at its last
    beat, or else as a whole, by which a lead that came off is known in the next window too.
    """

    beat_times_s: list[float] = []
    sure: bytes = b""
    start_s: float = 0.0
    activity: bytes = b""
    beat_activity: float | None = None
    contact: tuple[float, float] | None = None
    fibrillation_s: list[tuple[float, float]] = []


class AveragedBeat(Struct, frozen=True):
    """Foot to foot, upright, as little-endian float32 in the channel's unit."""

    samples: bytes
    sample_rate_hz: float
    beat_count: int


class Transit(Struct, frozen=True):
    """From the R peak to the systolic and the diastolic peak.

    If `ambiguous`, the true times may be longer by a multiple of `beat_interval_s`.
    """

    ptt_s: float
    rpdpt_s: float | None
    spread_s: float
    ambiguous: bool
    beat_interval_s: float


class PulseFeatures(Struct, frozen=True, omit_defaults=True):
    """Over the pulses of the usual shape.

    `medians` has each parameter of `vasomon_dsp.PulseTable` that most of them have. The three lists have
    an entry for each pulse, so that the sides can be compared beat by beat.
    """

    medians: dict[str, float]
    peak_times_s: list[float]
    rise_times_s: list[float]
    ausp: list[float]
    averaged_beat: AveragedBeat | None = None
    transit: Transit | None = None
    perfusion_index_percent: float | None = None
    red_ir_ratio: float | None = None
    red_ir_spread: float | None = None
    no_ratio_reason: str | None = None


class ChannelFeatures(Struct, frozen=True, omit_defaults=True):
    """A channel has either a `fault` or a `rate_bpm`. `quality` is the share of time with clear beats.

    A red channel has no `pulse` when the infrared one beside it has.
    """

    kind: ChannelKind
    site: Site | None
    unit: str | None
    sample_rate_hz: float
    track: Track
    quality: float = 0.0
    fault: Fault | None = None
    rate_bpm: float | None = None
    pulse: PulseFeatures | None = None


class WindowFeatures(Struct, frozen=True, omit_defaults=True):
    """`rate_channel` is the index of the channel that tells the heart rate and its variability best."""

    start_s: float
    end_s: float
    channels: list[ChannelFeatures]
    events: list[Event] = []
    rate_channel: int | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    respiratory_rate_per_min: float | None = None
    no_respiration_reason: str | None = None
