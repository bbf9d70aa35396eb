"""The requests and responses of the patient routes."""

from datetime import UTC, date, datetime
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, BaseModel, Field

from vasomon.http.fields import Entry, Line, Reason, Row
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.sign_in.schemas import Invitation


def _valid_date_of_birth(day: date) -> date:
    if not 1900 <= day.year <= datetime.now(UTC).year or (day - datetime.now(UTC).date()).days > 1:
        raise ValueError("give a date of birth between 1900 and today")
    return day


class PatientDetails(Entry):
    name: Line
    date_of_birth: Annotated[date, AfterValidator(_valid_date_of_birth)] | None = None
    email: Email | None = None
    phone: Phone | None = None


class Profile(Row):
    id: UUID
    name: str
    date_of_birth: date | None
    email: str | None
    phone: str | None
    registered: bool = Field(description="False until the patient redeems their token or reset code")
    simulated: bool


class InvitedPatient(BaseModel):
    patient: Profile
    invitation: Invitation


class Erasure(Entry):
    reason: Reason = Field(description="The audit log keeps this forever, so leave out the patient's name")
