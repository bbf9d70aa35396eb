"""The requests and responses of the upload routes."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.domain.signals import ChannelKind, Posture, Site
from vasomon.http.fields import Entry, Line, Moment
from vasomon.json_types import JsonObject
from vasomon_ingest.recordings.schemas import MAX_CHANNELS

MEDIA_TYPE = "multipart/form-data"
MAX_FILES = 100


class Options(Entry):
    started_at: Moment | None = Field(
        None, description="Time of the first sample, with its zone. Required unless the file states it"
    )
    fs: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = Field(
        None, description="Sample rate in Hz, where the file states none or a wrong one"
    )
    channel: list[Line] = Field([], max_length=MAX_CHANNELS, description="NAME=KIND[@SITE]; may be repeated")
    posture: Posture | None = None


class UploadedChannel(BaseModel):
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float


class Upload(BaseModel):
    id: UUID
    patient_id: UUID
    started_at: datetime = Field(description="Time of the first sample")
    ended_at: datetime
    created_at: datetime
    channels: list[UploadedChannel]
    notes: list[str] = Field(description="What was left out, inferred or repaired")
    recordings: int = Field(description="How many recordings of about 30 s the file was cut into")
    analysed: int
    parked: int = Field(description="Recordings whose analysis keeps failing; an operator can replay them")
    progress: float = Field(ge=0, le=1, description="The share of the recordings that is analysed")
    status: Literal["processing", "parked", "done"] = Field(
        description="`parked`: every recording that is not yet analysed is parked"
    )


def openapi_request_body() -> JsonObject:
    """Describes the form for the OpenAPI document.

    The route reads the form itself, because FastAPI would read the whole body before access is checked.
    """
    schema = Options.model_json_schema()
    files = {"type": "array", "items": {"type": "string", "format": "binary"}, "minItems": 1}
    schema["properties"] |= {
        "files": files | {"maxItems": MAX_FILES, "description": "One file, or the files of one WFDB record"},
        "posture": schema.pop("$defs")["Posture"],
    }
    content = {MEDIA_TYPE: {"schema": schema | {"required": ["files"]}}}
    return {"requestBody": {"required": True, "content": content}}
