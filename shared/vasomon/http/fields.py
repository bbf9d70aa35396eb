"""Types for the text and times in requests, and the base classes of request and response models."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, StringConstraints

_NO_CONTROL_CODES = r"^[^\x00-\x1f\x7f-\x9f]*$"

Line = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=_NO_CONTROL_CODES)
]
Reason = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=10, max_length=500, pattern=_NO_CONTROL_CODES)
]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000, pattern=r"^[^\x00]*$")]


def _in_utc(moment: datetime) -> datetime:
    if not 1900 <= moment.year < 9000:
        raise ValueError("the year must be from 1900 to 8999")
    return moment.astimezone(UTC)


Moment = Annotated[AwareDatetime, AfterValidator(_in_utc)]


class Entry(BaseModel):
    """The base of a request's body. An unknown or misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid")


class Row(BaseModel):
    """The base of a response that is filled from a database row."""

    model_config = ConfigDict(from_attributes=True)
