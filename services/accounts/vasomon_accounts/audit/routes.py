"""Reading the audit log: all of it for admins, and a patient's part for them and their doctors."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.http.access import OwnPatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingAdmin
from vasomon.http.fields import Line, Moment, Row
from vasomon.http.paging import Page, Paging

router = APIRouter(prefix="/v1/accounts", tags=["audit"])

_NO_UPLOADS = "actor_role <> 'device'"
_FILTERS = {
    "patient_id": "patient_id = %(patient_id)s",
    "actor_id": "actor_id = %(actor_id)s",
    "action": "action = %(action)s",
    "emergency": "emergency = %(emergency)s",
    "since": "at >= %(since)s",
    "until": "at < %(until)s",
}


class AuditEntry(Row):
    at: datetime
    actor_id: UUID | None
    actor_role: str = Field(description="admin, doctor, patient, device, or operator for the command line")
    actor_name: str | None = Field(description="Of an admin or a doctor")
    action: str = Field(description="Mostly the operation id of the route")
    patient_id: UUID | None
    subject_id: UUID | None = Field(description="The doctor, device, recording or reading that was acted on")
    emergency: bool = Field(description="By a doctor who was not on the care team")
    reason: str | None


class Viewer(Row):
    actor_id: UUID | None
    actor_role: str
    actor_name: str | None
    emergency: bool
    first_at: datetime
    last_at: datetime
    reasons: list[str] = Field(description="Those given for emergency access")


@router.get("/audit-log")
def list_audit_log(
    admin: CallingAdmin,
    paging: Paging,
    database: AppDatabase,
    patient_id: UUID | None = None,
    actor_id: Annotated[
        UUID | None, Query(description="A device's uploads are listed only by its id")
    ] = None,
    action: Line | None = None,
    emergency: bool | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
) -> Page[AuditEntry]:
    values = dict(zip(_FILTERS, (patient_id, actor_id, action, emergency, since, until), strict=True))
    conditions = [_FILTERS[name] for name, value in values.items() if value is not None]
    with database.transaction() as db:
        page = _entries(db, paging, conditions + [_NO_UPLOADS] * (actor_id is None), values)
        audit(db, admin, "list_audit_log", subject_id=patient_id or actor_id)
    return page


@router.get("/patients/{patient_id}/access-log")
def list_access_log(patient: OwnPatient, paging: Paging, database: AppDatabase) -> Page[AuditEntry]:
    """Who else has read or changed this record, and when a code for it was redeemed."""
    conditions = [
        _FILTERS["patient_id"],
        _NO_UPLOADS,
        "(actor_id IS DISTINCT FROM patient_id OR action = 'complete_registration')",
    ]
    with database.transaction() as db:
        return _entries(db, paging, conditions, {"patient_id": patient})


@router.get("/patients/{patient_id}/viewers")
def list_viewers(patient: OwnPatient, database: AppDatabase) -> Page[Viewer]:
    """The last 90 days of the access log, by person, so that a screen left open hides nobody else."""
    with database.transaction() as db:
        rows = db.execute(
            f"""
            SELECT actor_id, actor_role, emergency, min(at) AS first_at, max(at) AS last_at,
                   (SELECT name FROM people WHERE id = actor_id AND role <> 'patient') AS actor_name,
                   array_remove(array_agg(DISTINCT reason), NULL) AS reasons
            FROM audit_log WHERE patient_id = %s AND {_NO_UPLOADS} AND actor_id IS DISTINCT FROM patient_id
              AND at > now() - interval '90 days'
            GROUP BY actor_id, actor_role, emergency ORDER BY last_at DESC
            """,
            (patient,),
        )
        return Page(items=list(map(Viewer.model_validate, rows)), next=None)


def _entries(
    db: Connection, paging: Paging, conditions: list[str], values: Mapping[str, object]
) -> Page[AuditEntry]:
    rows = db.execute(
        f"""
        SELECT *, (SELECT name FROM people WHERE id = actor_id AND role <> 'patient') AS actor_name
        FROM audit_log WHERE {" AND ".join(conditions)} AND (at, id) < (%(before)s, %(before_id)s)
        ORDER BY at DESC, id DESC LIMIT %(limit)s
        """,
        {**values, **paging.parameters(int)},
    ).fetchall()
    return paging.page(rows, ("at", "id"), AuditEntry.model_validate)
