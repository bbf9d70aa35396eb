from datetime import UTC, datetime, timedelta
from uuid import UUID

from fastapi import APIRouter

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import OwnPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage, Task
from vasomon.settings import Settings
from vasomon_gateway.readings import queries
from vasomon_gateway.readings.queries import ReadingRow
from vasomon_gateway.readings.schemas import NewReading, Reading, present_reading
from vasomon_gateway.readings.validation import validate

router = APIRouter(prefix="/v1/patients/{patient_id}/readings", tags=["readings"])


@router.post("", status_code=201)
def add_reading(
    entry: NewReading,
    patient: OwnPatient,
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
) -> Reading:
    """Enters a reading. Sending it again with the same `taken_at` returns the one that is stored."""
    values = validate(entry, datetime.now(UTC), timedelta(days=settings.max_recording_age_days))
    with database.transaction() as db:
        if reading_id := queries.insert_reading(db, patient, person.id, values):
            _queue_for_inference(db, reading_id, patient, values.taken_at)
        stored = queries.find_same_time_and_site(db, patient, values)
        audit(db, person, "add_reading", patient, subject_id=stored.id if stored else None)
    if stored is None or not stored.has(values):
        raise Problem(409, "Another reading has this site and time. Withdraw it first.", field="taken_at")
    return _present(stored, settings)


@router.get("")
def list_readings(
    patient: VisiblePatient, paging: Paging, database: AppDatabase, settings: AppSettings
) -> Page[Reading]:
    """A patient's readings, newest first, including withdrawn ones."""
    with database.transaction() as db:
        rows = queries.newest_readings(db, patient, paging)
    return paging.page(rows, lambda row: (row.taken_at, row.id), lambda row: _present(row, settings))


@router.delete("/{reading_id}")
def withdraw_reading(
    reading_id: UUID,
    patient: OwnPatient,
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
) -> Reading:
    """Withdraws a reading. It stays in the list, and the values that are based on it are superseded."""
    with database.transaction() as db:
        row = queries.find_reading(db, patient, reading_id)
        if row and not row.withdrawn_at:
            # Inference locks the job and then the reading. Using the same order here avoids a deadlock.
            _queue_for_inference(db, reading_id, patient, row.taken_at)
            queries.mark_withdrawn(db, reading_id, person.id)
            row = queries.find_reading(db, patient, reading_id)
        audit(db, person, "withdraw_reading", patient, subject_id=reading_id)
    if row is None:
        raise Problem(404, "This patient has no reading with this id.")
    return _present(row, settings)


def _queue_for_inference(db: Connection, reading_id: UUID, patient_id: UUID, taken_at: datetime) -> None:
    """The gateway has no connection to the broker. The sweeper finds the job within seconds."""
    jobs.enqueue(db, Job(reading_id, patient_id, taken_at, Stage.INFERENCE, Lane.LIVE, task=Task.READING))


def _present(row: ReadingRow, settings: Settings) -> Reading:
    return present_reading(row, timedelta(days=settings.calibration_valid_days))
