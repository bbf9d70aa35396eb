from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from fastapi import APIRouter
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.domain.catalogue import ReadingKind
from vasomon.domain.signals import Posture, Site
from vasomon.http.access import OwnPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.fields import Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage, Task
from vasomon.settings import Settings
from vasomon_gateway.readings.schemas import NewReading, checked
from vasomon_gateway.recordings.windows.routes import Withheld

router = APIRouter(prefix="/v1/patients/{patient_id}/readings", tags=["readings"])

_SELECT = """
    SELECT readings.*, EXISTS (SELECT FROM pending WHERE recording_id = readings.id) AS processing,
           (SELECT coalesce(json_agg(json_build_object('recording_id', recording_id, 'site', site)
                                     ORDER BY site), '[]')
            FROM calibrations WHERE reading_id = readings.id) AS calibrates
    FROM readings WHERE patient_id = %(patient)s
"""


class Calibrated(BaseModel):
    site: Site | None = Field(description="Of the sensor")
    recording_id: UUID


class Reading(Row):
    id: UUID
    kind: ReadingKind
    taken_at: datetime
    site: Site | None
    posture: Posture | None
    systolic: float | None
    diastolic: float | None
    spo2: float | None
    status: Literal["processing", "paired", "unpaired", "expired", "withdrawn"] = Field(
        description="`unpaired`: no good recording lies near it yet, so it calibrates nothing"
    )
    calibrates: list[Calibrated]
    withheld: list[Withheld] = Field(description="Why an ankle reading gave no ABI")
    expires_at: datetime
    entered_by: UUID
    entered_at: datetime
    withdrawn_at: datetime | None


@router.post("", status_code=201)
def add_reading(
    entry: NewReading,
    patient: OwnPatient,
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
) -> Reading:
    """Entering the same reading again, with its `taken_at`, gives the first one back."""
    values = checked(entry, datetime.now(UTC), timedelta(days=settings.max_recording_age_days))
    row = {**values.model_dump(), "patient": patient, "person": person.id}
    with database.transaction() as db:
        db.execute("SELECT ensure_partitions(%(taken_at)s)", row)
        for added in db.execute(
            "INSERT INTO readings"
            " (patient_id, kind, taken_at, site, posture, systolic, diastolic, spo2, entered_by)"
            " VALUES (%(patient)s, %(kind)s, %(taken_at)s, %(site)s, %(posture)s, %(systolic)s,"
            " %(diastolic)s, %(spo2)s, %(person)s) ON CONFLICT DO NOTHING RETURNING *",
            row,
        ).fetchall():
            _hand_to_inference(db, added)
        stored = db.execute(
            f"{_SELECT} AND kind = %(kind)s AND taken_at = %(taken_at)s"
            " AND site IS NOT DISTINCT FROM %(site)s AND withdrawn_at IS NULL",
            row,
        ).fetchone()
        audit(db, person, "add_reading", patient, subject_id=stored and stored.id)
    if stored is None or any(getattr(stored, name) != value for name, value in values):
        raise Problem(409, "Another reading has this site and time. Withdraw it first.", field="taken_at")
    return _present(stored, settings)


@router.get("")
def list_readings(
    patient: VisiblePatient, paging: Paging, database: AppDatabase, settings: AppSettings
) -> Page[Reading]:
    """Newest first, withdrawn ones too."""
    with database.transaction() as db:
        rows = db.execute(
            f"{_SELECT} AND (taken_at, id) < (%(before)s, %(before_id)s)"
            " ORDER BY taken_at DESC, id DESC LIMIT %(limit)s",
            {"patient": patient, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("taken_at", "id"), lambda row: _present(row, settings))


@router.delete("/{reading_id}")
def withdraw_reading(
    reading_id: UUID,
    patient: OwnPatient,
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
) -> Reading:
    """The reading stays listed. Values that rest on it are superseded."""
    key = {"patient": patient, "reading": reading_id, "person": person.id}
    with database.transaction() as db:
        # Queued before the reading is locked, which is the order in which inference takes the two.
        standing = f"{_SELECT} AND id = %(reading)s AND withdrawn_at IS NULL"
        for reading in db.execute(standing, key).fetchall():
            _hand_to_inference(db, reading)
            db.execute(
                "UPDATE readings SET withdrawn_at = now(), withdrawn_by = %(person)s"
                " WHERE id = %(reading)s AND withdrawn_at IS NULL",
                key,
            )
        row = db.execute(f"{_SELECT} AND id = %(reading)s", key).fetchone()
        audit(db, person, "withdraw_reading", patient, subject_id=reading_id)
    if row is None:
        raise Problem(404, "This patient has no reading with this id.")
    return _present(row, settings)


def _hand_to_inference(db: Connection, reading: Any) -> None:
    """The gateway has no broker: the sweeper finds this within seconds."""
    jobs.enqueue(
        db,
        Job(reading.id, reading.patient_id, reading.taken_at, Stage.INFERENCE, Lane.LIVE, task=Task.READING),
    )


def _present(row: Any, settings: Settings) -> Reading:
    expires_at = row.taken_at + timedelta(days=settings.calibration_valid_days)
    states = {
        "withdrawn": row.withdrawn_at,
        "processing": row.processing,
        "expired": expires_at <= datetime.now(UTC),
        "paired": row.calibrates,
    }
    status = next((name for name, holds in states.items() if holds), "unpaired")
    return Reading.model_validate({**row._asdict(), "status": status, "expires_at": expires_at})
