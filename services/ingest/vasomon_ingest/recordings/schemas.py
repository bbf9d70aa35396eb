"""The body of `POST /v1/recordings`, the same in JSON and MessagePack."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from vasomon.domain.signals import MAX_RECORDING_S, ChannelKind, Posture, Site

MAX_CHANNELS = 24

MAX_CLOCK_LEAD_S = 60.0
# Room for a device that stamps a recording with the time of sending.
MAX_END_LEAD_S = 120.0
# Beyond any sensor's range, and far enough from overflow that squares and sums stay finite.
MAX_MAGNITUDE = 1e15

SampleFormat = Literal["int16", "int32", "float32", "float64"]
_PRINTABLE = r"^[^\x00-\x1f\x7f\ud800-\udfff]*$(?!\n)"


class ChannelBody(Struct, forbid_unknown_fields=True, omit_defaults=True):
    kind: ChannelKind
    sample_rate_hz: float
    samples: Annotated[
        list[float | None] | bytes,
        Meta(description="Numbers, with null for a lost one; or packed little-endian bytes (base64 in JSON)"),
    ]
    site: Site | None = None
    unit: Annotated[str, Meta(max_length=16, pattern=_PRINTABLE)] | None = None
    offset_s: Annotated[
        float,
        Meta(ge=0, le=MAX_RECORDING_S, description="Time of the first sample after the recording's start"),
    ] = 0.0
    sample_format: Annotated[SampleFormat | None, Meta(description="Required for packed samples")] = None
    gain: Annotated[float, Meta(ge=1e-12, le=1e12, description="value = (sample - baseline) / gain")] = 1.0
    baseline: Annotated[float, Meta(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)] = 0.0


class RecordingBody(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Give `started_at`, or for a device with no clock `boot_id`, `sequence` and `age_s`."""

    channels: Annotated[list[ChannelBody], Meta(min_length=1, max_length=MAX_CHANNELS)]
    started_at: Annotated[datetime, Meta(tz=True, description="Time of the first sample")] | None = None
    posture: Posture | None = None
    boot_id: Annotated[str, Meta(min_length=1, max_length=64, pattern=_PRINTABLE)] | None = None
    sequence: Annotated[int, Meta(ge=0, le=2**53)] | None = None
    age_s: Annotated[float, Meta(ge=0, le=1e10, description="Seconds since the first sample")] | None = None
