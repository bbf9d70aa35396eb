"""The requests and responses of the recording routes. A body is the same in JSON and MessagePack."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from msgspec import Meta, Struct
from msgspec.json import schema_components
from pydantic import BaseModel, Field

from vasomon.domain.signals import MAX_RECORDING_S, ChannelKind, Posture, Site
from vasomon.json_types import Json, JsonObject

MAX_HEART_CHANNELS = 24
MAX_ACCELERATION_CHANNELS = 12
MAX_CHANNELS = MAX_HEART_CHANNELS + MAX_ACCELERATION_CHANNELS
CHANNEL_LIMITS = (
    f"1 to {MAX_HEART_CHANNELS} channels of ECG, PPG or pressure, "
    f"and up to {MAX_ACCELERATION_CHANNELS} of acceleration"
)

# How far a recording's start may be ahead of the server's clock.
MAX_CLOCK_LEAD_S = 60.0
# How far its end may be ahead. This allows for a device that gives the time of sending as the start.
MAX_END_LEAD_S = 120.0
# The largest sample value. It exceeds any sensor's range, yet squares and sums of it cannot overflow.
MAX_MAGNITUDE = 1e15

SampleFormat = Literal["int16", "int32", "float32", "float64"]
_PRINTABLE = r"^[^\x00-\x1f\x7f\ud800-\udfff]*$(?!\n)"
_UNIT = "Such as mV, mmHg or counts. Acceleration is in g, unless this says mg or m/s2"
_SENT_AT = "The time of this attempt to send, by the clock that gave `started_at`. It corrects a wrong clock"


class ChannelBody(Struct, forbid_unknown_fields=True, omit_defaults=True):
    kind: ChannelKind
    sample_rate_hz: float
    samples: Annotated[
        list[float | None] | bytes,
        Meta(description="Numbers, with null for a lost one; or packed little-endian bytes (base64 in JSON)"),
    ]
    site: Site | None = None
    unit: Annotated[
        Annotated[str, Meta(max_length=16, pattern=_PRINTABLE)] | None, Meta(description=_UNIT)
    ] = None
    offset_s: Annotated[
        float,
        Meta(ge=0, le=MAX_RECORDING_S, description="Time of the first sample after the recording's start"),
    ] = 0.0
    sample_format: Annotated[SampleFormat | None, Meta(description="Required for packed samples")] = None
    gain: Annotated[float, Meta(ge=1e-12, le=1e12, description="value = (sample - baseline) / gain")] = 1.0
    baseline: Annotated[float, Meta(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)] = 0.0


class RecordingBody(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Give `started_at`, or for a device with no clock `boot_id`, `sequence` and `age_s`."""

    channels: Annotated[
        list[ChannelBody], Meta(min_length=1, max_length=MAX_CHANNELS, description=CHANNEL_LIMITS)
    ]
    started_at: Annotated[datetime, Meta(tz=True, description="Time of the first sample")] | None = None
    posture: Posture | None = None
    boot_id: Annotated[str, Meta(min_length=1, max_length=64, pattern=_PRINTABLE)] | None = None
    sequence: Annotated[int, Meta(ge=0, le=2**53)] | None = None
    age_s: Annotated[float, Meta(ge=0, le=1e10, description="Seconds since the first sample")] | None = None
    sent_at: Annotated[datetime, Meta(tz=True, description=_SENT_AT)] | None = None


class Accepted(BaseModel):
    id: UUID


class RecordingStatus(BaseModel):
    id: UUID
    status: Literal["processing", "parked", "done"] = Field(
        description="`parked`: the analysis keeps failing; the samples are safe and an operator can replay it"
    )
    patient_id: UUID
    started_at: datetime
    ended_at: datetime
    late: bool


def openapi_request_body(media_types: Sequence[str]) -> JsonObject:
    """Describes `RecordingBody` for the OpenAPI document. FastAPI cannot, because msgspec parses the body."""
    (root,), components = schema_components([RecordingBody], ref_template="{name}")

    def inline(node: Json) -> Json:
        if isinstance(node, dict):
            if "$ref" in node:
                return inline(components[node["$ref"]])
            return {key: inline(value) for key, value in node.items()}
        return [inline(item) for item in node] if isinstance(node, list) else node

    content = {media_type: {"schema": inline(root)} for media_type in media_types}
    return {"requestBody": {"required": True, "content": content}}
