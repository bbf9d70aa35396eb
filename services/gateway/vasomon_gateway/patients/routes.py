"""Routes that list the patients whom the caller may see."""

from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.http.access import VisiblePatient, no_such_patient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon_gateway.patients import queries
from vasomon_gateway.patients.schemas import Patient

router = APIRouter(prefix="/v1/patients", tags=["patients"])


@router.get("")
def list_patients(person: CallingPerson, paging: Paging, database: AppDatabase) -> Page[Patient]:
    """Lists a doctor's patients. For a patient, the list holds only that patient."""
    with database.transaction() as db:
        rows = queries.patients_visible_to(db, person.id, paging)
        audit(db, person, "list_patients", *(row.id for row in rows[: paging.limit]))
    return paging.page(rows, lambda row: (row.created_at, row.id), Patient.model_validate)


@router.get("/{patient_id}")
def get_patient(patient: VisiblePatient, database: AppDatabase) -> Patient:
    with database.transaction() as db:
        row = queries.find_patient(db, patient)
    if row is None:
        raise no_such_patient()
    return Patient.model_validate(row)
