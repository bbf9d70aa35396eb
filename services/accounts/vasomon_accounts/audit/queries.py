"""Reads the audit log."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all
from vasomon.http.paging import Paging

_NOT_BY_A_DEVICE = "actor_role <> 'device'"
_ACTOR_NAME = "(SELECT name FROM people WHERE id = actor_id AND role <> 'patient') AS actor_name"
_CONDITION_BY_FILTER = {
    "patient_id": "patient_id = %(patient_id)s",
    "actor_id": "actor_id = %(actor_id)s",
    "action": "action = %(action)s",
    "emergency": "emergency = %(emergency)s",
    "since": "at >= %(since)s",
    "until": "at < %(until)s",
}


@dataclass(frozen=True)
class AuditFilter:
    """An entry must match every field that is not None."""

    patient_id: UUID | None = None
    actor_id: UUID | None = None
    action: str | None = None
    emergency: bool | None = None
    since: datetime | None = None
    until: datetime | None = None


@dataclass(frozen=True)
class AuditRow:
    id: int
    at: datetime
    actor_id: UUID | None
    actor_role: str
    actor_name: str | None
    action: str
    patient_id: UUID | None
    subject_id: UUID | None
    emergency: bool
    reason: str | None


@dataclass(frozen=True)
class ViewerRow:
    actor_id: UUID | None
    actor_role: str
    actor_name: str | None
    emergency: bool
    first_at: datetime
    last_at: datetime
    reasons: list[str]


def list_entries(db: Connection, wanted: AuditFilter, paging: Paging) -> list[AuditRow]:
    """Devices write an entry for every recording, so theirs are listed only when an actor is named."""
    return _list(db, wanted, paging, [_NOT_BY_A_DEVICE] if wanted.actor_id is None else [])


def list_access_by_others(db: Connection, patient_id: UUID, paging: Paging) -> list[AuditRow]:
    """Includes the patient's own registrations, since someone else may have redeemed their code."""
    by_others = "(actor_id IS DISTINCT FROM patient_id OR action = 'complete_registration')"
    return _list(db, AuditFilter(patient_id), paging, [_NOT_BY_A_DEVICE, by_others])


def list_viewers(db: Connection, patient_id: UUID) -> list[ViewerRow]:
    query = f"""
        SELECT actor_id, actor_role, emergency, min(at) AS first_at, max(at) AS last_at, {_ACTOR_NAME},
               array_remove(array_agg(DISTINCT reason), NULL) AS reasons
        FROM audit_log WHERE patient_id = %s AND {_NOT_BY_A_DEVICE} AND actor_id IS DISTINCT FROM patient_id
          AND at > now() - interval '90 days'
        GROUP BY actor_id, actor_role, emergency ORDER BY last_at DESC
    """
    return fetch_all(db, ViewerRow, query, (patient_id,))


def _list(db: Connection, wanted: AuditFilter, paging: Paging, more_conditions: list[str]) -> list[AuditRow]:
    given = {name: value for name, value in vars(wanted).items() if value is not None}
    conditions = [*(_CONDITION_BY_FILTER[name] for name in given), *more_conditions]
    query = f"""
        SELECT id, at, actor_id, actor_role, action, patient_id, subject_id, emergency, reason, {_ACTOR_NAME}
        FROM audit_log WHERE {" AND ".join(conditions)} AND (at, id) < (%(before)s, %(before_id)s)
        ORDER BY at DESC, id DESC LIMIT %(limit)s
    """
    parameters = given | paging.parameters(int)
    return fetch_all(db, AuditRow, query, parameters)
