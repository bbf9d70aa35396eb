"""An upload as clients see it, with how far its analysis has come."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.domain.signals import ChannelKind, Site

# Each upload `u`, with the counts of its recordings that are not through every stage.
UPLOADS = """
    SELECT u.*, unfinished, parked FROM uploads u, LATERAL (
        SELECT count(*) AS unfinished, count(parked_at) AS parked
        FROM pending p JOIN recordings r ON (r.id, r.started_at) = (p.recording_id, p.started_at)
        WHERE p.patient_id = u.patient_id AND task = 'recording' AND r.device_id = u.id
          AND r.started_at BETWEEN u.started_at AND u.ended_at) counts
"""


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
    recordings: int = Field(description="How many pieces of about 30 s it was cut into")
    analysed: int
    parked: int = Field(description="Recordings whose analysis keeps failing; an operator can replay them")
    progress: float = Field(ge=0, le=1, description="The share of the recordings that is analysed")
    status: Literal["processing", "parked", "done"] = Field(description="`parked`: only such ones are left")


def present_upload(row: Any) -> Upload:
    analysed = row.recordings - row.unfinished
    status = "processing" if row.unfinished > row.parked else "parked" if row.parked else "done"
    derived = {"analysed": analysed, "progress": analysed / row.recordings, "status": status}
    return Upload.model_validate(row._asdict() | derived)
