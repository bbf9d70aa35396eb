from datetime import datetime
from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.fields import Row
from vasomon.http.paging import Page, Paging
from vasomon.store.alerts import AlertState, Severity

router = APIRouter(tags=["alerts"])


class Alert(Row):
    id: UUID
    rule: str
    severity: Severity
    state: AlertState
    summary: str
    recording_id: UUID | None = Field(description="The recording that opened the alert")
    late: bool = Field(description="True while all of the episode is known only from late data")
    started_at: datetime = Field(description="When the episode began in the signal")
    last_seen_at: datetime
    recovered_at: datetime | None
    opened_at: datetime = Field(description="When Vasomon noticed")


@router.get("/v1/patients/{patient_id}/alerts")
def list_alerts(patient: VisiblePatient, paging: Paging, database: AppDatabase) -> Page[Alert]:
    """Newest first."""
    with database.transaction() as db:
        rows = db.execute(
            """
            SELECT * FROM alerts
            WHERE patient_id = %(patient)s AND merged_into IS NULL
              AND (opened_at, id) < (%(before)s, %(before_id)s)
            ORDER BY opened_at DESC, id DESC LIMIT %(limit)s
            """,
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("opened_at", "id"), Alert.model_validate)
