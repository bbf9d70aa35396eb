"""A reading as the API takes and returns it. Each kind that is one number has a field from the catalogue."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from pydantic import AwareDatetime, BaseModel, Field, StrictFloat, create_model

from vasomon.domain.catalogue import ReadingKind
from vasomon.domain.readings import TYPED_NUMBERS
from vasomon.domain.signals import Posture, Site
from vasomon.http.fields import Entry
from vasomon_gateway.readings.queries import ReadingRow
from vasomon_gateway.recordings.windows.schemas import Withheld

Status = Literal["processing", "held", "paired", "unpaired", "expired", "withdrawn"]

_DESCRIPTION_BY_NUMBER_FIELD = {
    number.field: f"{number.code.definition.title} in {number.code.definition.unit.text}, for kind `{kind}`"
    for kind, number in TYPED_NUMBERS.items()
}
NUMBER_FIELDS = tuple(_DESCRIPTION_BY_NUMBER_FIELD)


class _NewReadingBase(Entry):
    kind: ReadingKind
    taken_at: AwareDatetime | None = Field(None, description="Now, if left out")
    site: Site | None = Field(
        None, description="Where the cuff was, such as `left_brachial` or `right_ankle`"
    )
    posture: Posture | None = Field(None, description="An ABI needs `lying`")
    systolic: StrictFloat | None = Field(None, description="In mmHg")
    diastolic: StrictFloat | None = Field(None, description="In mmHg. It may be left out at an ankle")


class Calibrated(BaseModel):
    site: Site | None = Field(description="Where the calibrated sensor is")
    recording_id: UUID


class Hold(BaseModel):
    reason: str = Field(description="How the reading is at odds with the sensor")
    confirmed_by: UUID | None
    confirmed_at: datetime | None


class _ReadingBase(BaseModel):
    id: UUID
    kind: ReadingKind
    taken_at: datetime
    site: Site | None
    posture: Posture | None
    systolic: float | None
    diastolic: float | None
    status: Status = Field(
        description="`unpaired` means that the reading calibrates nothing: no good recording is near it in"
        " time yet, or its kind is neither `cuff` nor `oximeter`. `held` means that it waits for a doctor"
    )
    hold: Hold | None = Field(description="Set if the reading would lift a value out of an alert")
    calibrates: list[Calibrated]
    withheld: list[Withheld] = Field(description="Why a value is missing, such as an ankle reading's ABI")
    expires_at: datetime = Field(description="When a calibration by this reading ends")
    entered_by: UUID
    entered_at: datetime
    withdrawn_at: datetime | None


# `create_model` takes its fields as keyword arguments of type Any.
_REQUEST_FIELDS: dict[str, Any] = {
    name: (StrictFloat | None, Field(None, description=text))
    for name, text in _DESCRIPTION_BY_NUMBER_FIELD.items()
}
_RESPONSE_FIELDS: dict[str, Any] = dict.fromkeys(NUMBER_FIELDS, (float | None, ...))

NewReading = create_model("NewReading", __base__=_NewReadingBase, **_REQUEST_FIELDS)
Reading = create_model("Reading", __base__=_ReadingBase, **_RESPONSE_FIELDS)


def present_reading(row: ReadingRow, calibration_valid: timedelta) -> Reading:
    numbers: dict[str, float | None] = dict.fromkeys(NUMBER_FIELDS)
    if number := ReadingKind(row.kind).number:
        numbers[number.field] = row.number
    expires_at = row.taken_at + calibration_valid
    state = {"status": _status(row, expires_at), "expires_at": expires_at}
    return Reading.model_validate({**row._asdict(), **numbers, **state})


def _status(row: ReadingRow, expires_at: datetime) -> Status:
    if row.withdrawn_at:
        return "withdrawn"
    if row.hold and not row.is_confirmed:
        return "held"
    if row.processing:
        return "processing"
    if expires_at <= datetime.now(UTC):
        return "expired"
    return "paired" if row.calibrates else "unpaired"
