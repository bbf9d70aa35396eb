from datetime import UTC, datetime, timedelta
from uuid import UUID

from fastapi import APIRouter

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import OwnPatient, TreatedPatient, VisiblePatient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage, Task
from vasomon.settings import Settings
from vasomon_gateway.readings import queries
from vasomon_gateway.readings.advice import AdvisingRoute
from vasomon_gateway.readings.queries import ReadingRow
from vasomon_gateway.readings.schemas import NewReading, Reading, present_reading
from vasomon_gateway.readings.validation import validate

router = APIRouter(prefix="/v1/patients/{patient_id}/readings", tags=["readings"], route_class=AdvisingRoute)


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
    """Withdraws a reading. It stays in the list, and the values that are based on it are superseded.

    A patient cannot withdraw a reading that a doctor has entered or confirmed.
    """
    with database.transaction() as db:
        row = _find(db, patient, reading_id)
        if not row.withdrawn_at:
            row = _queue_and_lock(db, patient, row)
            if person.id == patient:
                _check_patient_may_withdraw(row, patient)
            queries.mark_withdrawn(db, reading_id, person.id)
        audit(db, person, "withdraw_reading", patient, subject_id=reading_id)
        return _present(_find(db, patient, reading_id), settings)


@router.post("/{reading_id}/confirmation")
def confirm_reading(
    reading_id: UUID,
    patient: TreatedPatient,
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
) -> Reading:
    """Confirms a reading that is `held`. It then calibrates the sensors, and can clear an alert."""
    with database.transaction() as db:
        row = _find(db, patient, reading_id)
        if row.hold and not row.is_confirmed:
            row = _queue_and_lock(db, patient, row)
        if row.withdrawn_at:
            raise Problem(409, "This reading has been withdrawn. If it was right, enter it again.")
        if not row.hold:
            raise Problem(409, "This reading is not held, so it needs no confirmation.")
        queries.mark_confirmed(db, reading_id, person.id)
        audit(db, person, "confirm_reading", patient, subject_id=reading_id)
        return _present(_find(db, patient, reading_id), settings)


def _find(db: Connection, patient_id: UUID, reading_id: UUID) -> ReadingRow:
    if (row := queries.find_reading(db, patient_id, reading_id)) is None:
        raise Problem(404, "This patient has no reading with this id.")
    return row


def _queue_and_lock(db: Connection, patient_id: UUID, row: ReadingRow) -> ReadingRow:
    """Reads the reading again with its job locked, so that a withdrawal and a confirmation take turns.

    Inference also locks the job before the reading, so the two cannot deadlock.
    """
    _queue_for_inference(db, row.id, patient_id, row.taken_at)
    return _find(db, patient_id, row.id)


def _check_patient_may_withdraw(row: ReadingRow, patient_id: UUID) -> None:
    if row.entered_by != patient_id or row.is_confirmed:
        done = "confirmed" if row.is_confirmed else "entered"
        raise Problem(
            403, f"A doctor {done} this reading, so only a doctor can withdraw it. Ask your doctor."
        )


def _queue_for_inference(db: Connection, reading_id: UUID, patient_id: UUID, taken_at: datetime) -> None:
    """The gateway has no connection to the broker. The sweeper finds the job within seconds."""
    jobs.enqueue(db, Job(reading_id, patient_id, taken_at, Stage.INFERENCE, Lane.LIVE, task=Task.READING))


def _present(row: ReadingRow, settings: Settings) -> Reading:
    return present_reading(row, timedelta(days=settings.calibration_valid_days))
