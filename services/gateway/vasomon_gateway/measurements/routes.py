from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Depends, Query
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from vasomon.db.store.measurements import measurement_from_row
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.signals import Site
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.paging import Page, Paging
from vasomon.http.period import Period

router = APIRouter(prefix="/v1/patients/{patient_id}/measurements", tags=["measurements"])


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
    calibration_age_s: float | None = Field(description="Age of the reading that the value rests on")
    explanation: str | None
    missing: list[str] = Field(description="Inputs that a score lacks; it is partial unless this is empty")
    measured_at: datetime = Field(description="Start of the window, or time of the reading")
    recording_id: UUID | None
    reading_id: UUID | None
    superseded_at: datetime | None


# For the parameters of `Selection` and `Period`, with a code of `wanted`.
SELECTED = """
    patient_id = %(patient)s AND code = wanted.code AND measured_at >= %(since)s AND measured_at < %(until)s
    AND (%(superseded)s OR superseded_at IS NULL) AND evidence = ANY(%(evidence)s)
    AND (%(method)s::text IS NULL OR method = %(method)s) AND (%(site)s::text IS NULL OR site = %(site)s)
"""

Method = Annotated[str | None, Query(pattern="^[a-z0-9_]{1,40}$", description="Such as `ecg` or `cuff`")]


@dataclass
class _Selection:
    code: Annotated[list[Code] | None, Query(description="May be repeated; all codes when left out")] = None
    method: Method = None
    site: Site | None = None
    evidence: Annotated[list[Evidence] | None, Query(description="May be repeated")] = None
    superseded: Annotated[bool, Query(description="Also values that a later calibration replaced")] = False

    def parameters(self) -> dict[str, object]:
        lists = {"codes": list(set(self.code or Code)), "evidence": list(set(self.evidence or Evidence))}
        return vars(self) | lists


Selection = Annotated[_Selection, Depends()]


@router.get("")
def list_measurements(
    patient: VisiblePatient, selection: Selection, period: Period, paging: Paging, database: AppDatabase
) -> Page[Measurement]:
    """Newest first."""
    with database.transaction() as db:
        rows = db.execute(
            f"""
            SELECT m.* FROM unnest(%(codes)s::text[]) AS wanted(code), LATERAL (
                SELECT * FROM measurements WHERE {SELECTED}
                  AND measured_at <= %(before)s AND (measured_at, id) < (%(before)s, %(before_id)s)
                ORDER BY measured_at DESC, id DESC LIMIT %(limit)s) m
            ORDER BY measured_at DESC, id DESC LIMIT %(limit)s
            """,
            {"patient": patient, **selection.parameters(), **period.parameters(), **paging.parameters(int)},
        ).fetchall()
    return paging.page(rows, ("measured_at", "id"), present_measurement)


def present_measurement(row: Any) -> Measurement:
    values = asdict(measurement_from_row(row))
    origin = {
        name: getattr(row, name) for name in ("measured_at", "recording_id", "reading_id", "superseded_at")
    }
    return Measurement(**values, **origin)
