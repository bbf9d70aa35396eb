from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from vasomon.findings import Code, Evidence
from vasomon.http.app import AppDatabase
from vasomon.http.auth import VisiblePatient
from vasomon.http.paging import Page, Paging
from vasomon.signals import Site
from vasomon.store.findings import measurement_from_row

router = APIRouter(prefix="/v1/patients/{patient_id}/measurements", tags=["measurements"])


class Measurement(BaseModel):
    code: Code
    value: float
    unit: str
    site: Site | None
    method: str
    evidence: Evidence
    interval: tuple[float, float] | None
    label: str | None
    model_version: str | None
    measured_at: datetime = Field(description="Start of the window that the value describes")
    recording_id: UUID | None


@router.get("")
def list_measurements(
    patient: VisiblePatient,
    paging: Paging,
    database: AppDatabase,
    code: Annotated[list[Code] | None, Query(description="May be repeated; all codes when left out")] = None,
) -> Page[Measurement]:
    """Newest first."""
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT m.* FROM unnest(%(codes)s::text[]) AS wanted(code), LATERAL (
                SELECT * FROM measurements
                WHERE patient_id = %(patient)s AND code = wanted.code
                  AND measured_at <= %(before)s AND (measured_at, id) < (%(before)s, %(before_id)s)
                ORDER BY measured_at DESC, id DESC LIMIT %(limit)s) m
            ORDER BY measured_at DESC, id DESC LIMIT %(limit)s
            """,
            {"patient": patient, "codes": list(set(code or Code)), **paging.parameters(int)},
        ).fetchall()
    return paging.page(rows, ("measured_at", "id"), _present)


def _present(row: Any) -> Measurement:
    values = asdict(measurement_from_row(row))
    return Measurement(**values, measured_at=row.measured_at, recording_id=row.recording_id)
