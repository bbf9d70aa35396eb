"""The responses of the audit routes."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from vasomon.http.fields import Row


class AuditEntry(Row):
    at: datetime
    actor_id: UUID | None
    actor_role: str = Field(description="admin, doctor, patient, device, or operator for the command line")
    actor_name: str | None = Field(description="Given only when the actor is an admin or a doctor")
    action: str = Field(description="What was done; usually the operation id of the route")
    patient_id: UUID | None
    subject_id: UUID | None = Field(description="The doctor, device, recording or reading that was acted on")
    emergency: bool = Field(description="True if the actor was a doctor who was not on the care team")
    reason: str | None


class Viewer(Row):
    actor_id: UUID | None
    actor_role: str
    actor_name: str | None
    emergency: bool
    first_at: datetime
    last_at: datetime
    reasons: list[str] = Field(description="The reasons that this person gave for emergency access")
