"""The features that dsp extracts for inference. They are stored, so a new field needs a default.

Times count from the start of the window.
"""

from enum import StrEnum

from msgspec import Struct

from vasomon.domain.findings import Event, Fault
from vasomon.domain.movement import Course, FollowedRate, Movement
from vasomon.domain.signals import ChannelKind, Site


class Track(Struct, frozen=True, omit_defaults=True):
    """A channel's beats and activity. They are stored so that rhythm can be analysed across recordings.

    `sure` has a byte for each beat, which says whether the beat is clear.
    `activity` has a float32 for each 0.25 s from `start_s`, which says how much of it looks like a beat.
    It is 0 where the signal is flat, and NaN where the signal is unreliable.
    `beat_activity` is the activity of a typical beat.
    `doubtful` says that an ECG's beats may all be artefacts of a poor contact.
    `contact` is an ECG's baseline and hum at its last beat, or over the whole window if it has no beat. The
    next window compares itself with these to recognise a lead that has come off.
    `ventricular` has a byte for each beat of an ECG, which says whether the beat is clear and ventricular. It
    is empty if no beat is.
    `run_evidence` has two rows of int8 with an entry for each 0.25 s: 15 times the log odds of a ventricular
    run, and of that run being fibrillation. -128 is no signal. It is empty if nothing looks like a run.
    """

    beat_times_s: list[float] = []
    sure: bytes = b""
    start_s: float = 0.0
    activity: bytes = b""
    beat_activity: float | None = None
    contact: tuple[float, float] | None = None
    fibrillation_s: list[tuple[float, float]] = []
    ventricular: bytes = b""
    run_evidence: bytes = b""
    doubtful: bool = False


class AveragedBeat(Struct, frozen=True):
    """One upright beat, from its foot to the next, as little-endian float32 in the channel's unit."""

    samples: bytes
    sample_rate_hz: float
    beat_count: int


class LagStanding(StrEnum):
    """How it is known which beat caused which pulse."""

    TOLD = "told"  # by this window's own rhythm
    CONTINUED = "continued"  # from an earlier window that told it
    SHORTEST = "shortest"  # by assuming that the device adds no delay
    UNKNOWN = "unknown"


class Transit(Struct, frozen=True):
    """The times from the R peak to the systolic peak (`ptt_s`) and to the diastolic peak (`rpdpt_s`).

    `upstroke_s` runs from the R peak to where the rise turns steep.
    If `ambiguous`, this window leaves open whether the true times are longer by a multiple of
    `beat_interval_s`. `added_s` is the multiple that makes them continue those of the earlier windows.
    Features from release 0.1.0 have no `upstroke_s` and no `standing`.
    """

    ptt_s: float
    rpdpt_s: float | None
    spread_s: float
    ambiguous: bool
    beat_interval_s: float
    upstroke_s: float | None = None
    standing: LagStanding | None = None
    added_s: float = 0.0


class LastLag(Struct, frozen=True, omit_defaults=True):
    """A sensor's latest time from the R peak to the upstroke, which its next one must continue.

    `untold_windows` counts the windows that have shown this lag, while none has told its whole beats.
    `contradicted` says that a window has since told a lag that is far from this one.
    """

    site: Site | None
    is_pressure: bool
    upstroke_s: float
    untold_windows: int = 0
    contradicted: bool = False

    @property
    def was_told(self) -> bool:
        return self.untold_windows == 0


class PulseFeatures(Struct, frozen=True, omit_defaults=True):
    """The features of a channel's pulses. Pulses of an unusual shape are left out.

    `medians` has each parameter of `vasomon_dsp.PulseTable` that most of the pulses have. The three lists
    have an entry for each pulse, so that the left and right sides can be compared beat by beat.
    If `upstroke_timed`, they hold the end, the duration and the AUSP of each upstroke. In features from
    release 0.1.0 they hold those of the whole rise, up to the pulse's top.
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
    upstroke_timed: bool = False


class ChannelFeatures(Struct, frozen=True, omit_defaults=True):
    """A channel has either a `fault` or a `rate_bpm`. `quality` is the share of time with clear beats.

    A red channel has no `pulse` if the infrared channel at its site has one.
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
    """`rate_channel` is the index of the channel that best shows the heart rate and its variability.

    `regularity_unknown` says that the beats were too few to tell a regular rhythm from an irregular one.
    `atrial_fibrillation` is None if no ECG lead was clear enough to tell. If true, there is an event too.
    `labelled_beats` counts the clear beats of the best ECG lead, and `ventricular_beats` those of them that
    are ventricular. Both are None if no lead is clear enough.
    `fibrillation_seen_s` is when ventricular fibrillation was last seen, if it is taken to go on at the
    window's end.
    `channels` leaves out acceleration, which gives `movement`.
    `followed` is the rate from a spectrum, if no channel gives one. `rate_channel` is then None.
    `uncorroborated` says that the rate channel is a pulse that nothing confirms, so it may be movement.
    `last_lags` is handed on from window to window, also through windows that have no transit time.
    """

    start_s: float
    end_s: float
    channels: list[ChannelFeatures]
    events: list[Event] = []
    rate_channel: int | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    respiratory_rate_per_min: float | None = None
    no_respiration_reason: str | None = None
    regularity_unknown: bool = False
    atrial_fibrillation: bool | None = None
    labelled_beats: int | None = None
    ventricular_beats: int | None = None
    fibrillation_seen_s: float | None = None
    movement: Movement | None = None
    followed: FollowedRate | None = None
    uncorroborated: bool = False
    course: Course | None = None
    last_lags: list[LastLag] = []

    @property
    def rate_bpm(self) -> float | None:
        """The heart rate, whether it was counted or followed."""
        if self.rate_channel is not None:
            return self.channels[self.rate_channel].rate_bpm
        return self.followed.rate_bpm if self.followed else None
