"""The requests and responses of the routes for managing doctors."""

from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.http.fields import Entry, Line, Row
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.sign_in.schemas import Invitation


class NewDoctor(Entry):
    name: Line
    email: Email
    phone: Phone


class Doctor(Row):
    id: UUID
    name: str
    email: str | None
    phone: str | None
    registered: bool = Field(description="False until the doctor redeems their invitation or reset code")
    patient_count: int


class InvitedDoctor(BaseModel):
    doctor: Doctor
    invitation: Invitation


class Successor(Entry):
    to_doctor_id: UUID
