"""A measurement as the API returns it, and the query parameters that select measurements."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Query
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from vasomon.db.store.measurements import MeasurementRow, measurement_from_row
from vasomon.domain.catalogue import Code
from vasomon.domain.findings import TYPE2_METHOD, Evidence
from vasomon.domain.signals import Site

Method = Annotated[str | None, Query(pattern="^[a-z0-9_]{1,40}$", description="Such as `ecg` or `cuff`")]
IncludeType2 = Annotated[
    bool,
    Query(
        description=f"Also give the pressure that is estimated from the heart rate alone, `{TYPE2_METHOD}`"
    ),
]


def hidden_methods(method: str | None, *, include_type2: bool) -> list[str]:
    """A caller asks for the type-2 estimate by its method, or with `include_type2`."""
    return [] if include_type2 or method == TYPE2_METHOD else [TYPE2_METHOD]


class Measurement(BaseModel):
    code: Code
    value: float
    unit: str
    site: Site | None
    method: str
    evidence: Evidence
    interval: tuple[float, float] | None = Field(description="Should hold the true value nine times in ten")
    label: str | None
    model_version: str | None
    calibration_age_s: float | None = Field(description="The age of the reading that the value is based on")
    explanation: str | None
    missing: list[str] = Field(description="The inputs that a score lacks. With any, the score is partial")
    measured_at: datetime = Field(description="The start of the window, or the time of the reading")
    recording_id: UUID | None
    reading_id: UUID | None
    superseded_at: datetime | None


@dataclass
class _Selection:
    code: Annotated[list[Code] | None, Query(description="May be repeated; all codes when left out")] = None
    method: Method = None
    site: Site | None = None
    evidence: Annotated[list[Evidence] | None, Query(description="May be repeated")] = None
    superseded: Annotated[
        bool, Query(description="Also list the values that a later calibration replaced")
    ] = False
    include_type2: IncludeType2 = False

    def parameters(self) -> dict[str, object]:
        lists = {"codes": list(set(self.code or Code)), "evidence": list(set(self.evidence or Evidence))}
        hidden = hidden_methods(self.method, include_type2=self.include_type2)
        return vars(self) | lists | {"hidden": hidden}


Selection = Annotated[_Selection, Depends()]


def present_measurement(row: MeasurementRow) -> Measurement:
    return Measurement(
        **asdict(measurement_from_row(row)),
        measured_at=row.measured_at,
        recording_id=row.recording_id,
        reading_id=row.reading_id,
        superseded_at=row.superseded_at,
    )
