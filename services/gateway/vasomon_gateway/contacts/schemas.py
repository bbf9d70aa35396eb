"""A person's contacts and the messages sent to them, as clients see them."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.domain.rules import Severity
from vasomon.http.fields import Entry, Line, Row


class Destination(Entry):
    destination: Line = Field(description="One of the names in `available`")


class Contact(Destination):
    least_severity: Severity = Severity.WARNING


class ContactChoice(Entry):
    contacts: list[Contact] = Field(
        max_length=10,
        description="When one fails, the next is tried. An empty list selects the operator's defaults",
    )


class Contacts(BaseModel):
    contacts: list[Contact]
    available: list[str] = Field(
        description="The destinations that the operator has set up and for which you have an address"
    )


class Delivery(Row):
    id: UUID
    alert_id: UUID | None = Field(description="Null for a test message")
    person_id: UUID | None = Field(description="Null for the on-call contact")
    occasion: str
    destination: str | None
    state: Literal["pending", "sent", "failed", "cancelled"]
    attempts: int
    error: str | None
    created_at: datetime
    sent_at: datetime | None
