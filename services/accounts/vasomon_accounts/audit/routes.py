"""Admins read the whole audit log. A patient and their doctors read the entries about that patient."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from vasomon.db.store.audit import audit
from vasomon.http.access import OwnPatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingAdmin
from vasomon.http.fields import Line, Moment
from vasomon.http.paging import Page, Paging
from vasomon_accounts.audit import queries
from vasomon_accounts.audit.schemas import AuditEntry, Viewer

router = APIRouter(prefix="/v1/accounts", tags=["audit"])


@router.get("/audit-log")
def list_audit_log(
    admin: CallingAdmin,
    paging: Paging,
    database: AppDatabase,
    patient_id: UUID | None = None,
    actor_id: Annotated[
        UUID | None, Query(description="What a device sent is listed only when this is the device's id")
    ] = None,
    action: Line | None = None,
    emergency: bool | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
) -> Page[AuditEntry]:
    wanted = queries.AuditFilter(patient_id, actor_id, action, emergency, since, until)
    with database.transaction() as db:
        rows = queries.list_entries(db, wanted, paging)
        audit(db, admin, "list_audit_log", subject_id=patient_id or actor_id)
    return paging.page(rows, lambda row: (row.at, row.id), AuditEntry.model_validate)


@router.get("/patients/{patient_id}/access-log")
def list_access_log(patient: OwnPatient, paging: Paging, database: AppDatabase) -> Page[AuditEntry]:
    """Lists who else has read or changed this patient's record, and each use of a registration code."""
    with database.transaction() as db:
        rows = queries.list_access_by_others(db, patient, paging)
    return paging.page(rows, lambda row: (row.at, row.id), AuditEntry.model_validate)


@router.get("/patients/{patient_id}/viewers")
def list_viewers(patient: OwnPatient, database: AppDatabase) -> Page[Viewer]:
    """Groups the last 90 days of the access log by person, so that one person's many reads hide no others."""
    with database.transaction() as db:
        rows = queries.list_viewers(db, patient)
    return Page(items=[Viewer.model_validate(row) for row in rows], next=None)
