"""The requests and responses of the care team routes."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from vasomon.http.fields import Entry, Reason, Row


class TeamMember(Row):
    id: UUID
    name: str
    email: str | None
    phone: str | None
    since: datetime


class Emergency(Entry):
    reason: Reason = Field(description="Shown to the patient, their care team and admins")


class EmergencyAccess(Row):
    expires_at: datetime
