from uuid import UUID

from fastapi import APIRouter
from pydantic import Field

from vasomon.db.store.audit import audit
from vasomon.http.access import VISIBLE_PATIENTS, VisiblePatient, no_such_patient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.fields import Row
from vasomon.http.paging import Page, Paging

router = APIRouter(prefix="/v1/patients", tags=["patients"])


class Patient(Row):
    id: UUID
    name: str
    simulated: bool = Field(description="True for the demo's patients, who are not real people")


@router.get("")
def list_patients(person: CallingPerson, paging: Paging, database: AppDatabase) -> Page[Patient]:
    """A doctor's patients. A patient gets themselves."""
    with database.transaction() as db:
        rows = db.execute(
            f"""
            SELECT id, name, simulated, created_at FROM people
            WHERE id IN ({VISIBLE_PATIENTS}) AND (created_at, id) < (%(before)s, %(before_id)s)
            ORDER BY created_at DESC, id DESC LIMIT %(limit)s
            """,
            {"viewer": person.id, **paging.parameters(UUID)},
        ).fetchall()
        audit(db, person, "list_patients", *(row.id for row in rows[: paging.limit]))
    return paging.page(rows, ("created_at", "id"), Patient.model_validate)


@router.get("/{patient_id}")
def get_patient(patient: VisiblePatient, database: AppDatabase) -> Patient:
    with database.transaction() as db:
        row = db.execute("SELECT id, name, simulated FROM people WHERE id = %s", (patient,)).fetchone()
    if row is None:
        raise no_such_patient()
    return Patient.model_validate(row)
