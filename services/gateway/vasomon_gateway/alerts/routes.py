from datetime import UTC, datetime, timedelta
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import Field

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertState, change_alert, hold_patient
from vasomon.db.store.audit import audit
from vasomon.domain.rules import Severity
from vasomon.http.access import VISIBLE_PATIENTS, VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingDoctor, CallingPerson
from vasomon.http.fields import Entry, Note
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon_gateway.alerts.schemas import Alert, AlertWithHistory, present_alert, with_history

router = APIRouter(tags=["alerts"])

LONGEST_URGENT_SNOOZE_MINUTES = 60
_WAITING = "(state = 'open' OR escalate_at IS NOT NULL)"

States = Annotated[list[AlertState] | None, Query(description="May be repeated")]


class Acknowledgement(Entry):
    note: Note | None = None


class Snooze(Acknowledgement):
    minutes: float = Field(gt=0, le=24 * 60, description="At most 60 for an urgent alert")


@router.get("/v1/patients/{patient_id}/alerts")
def list_alerts(
    patient: VisiblePatient, paging: Paging, database: AppDatabase, state: States = None
) -> Page[Alert]:
    """Newest first."""
    with database.transaction() as db:
        return _page(db, paging, "patient_id = %(patient)s", {"patient": patient}, state)


@router.get("/v1/alerts")
def list_my_alerts(
    person: CallingPerson,
    paging: Paging,
    database: AppDatabase,
    state: States = None,
    waiting: Annotated[bool, Query(description="Only those that still need someone to take them")] = False,
) -> Page[Alert]:
    """Of all of a doctor's patients, newest first."""
    condition = f"patient_id IN ({VISIBLE_PATIENTS})" + f" AND {_WAITING}" * waiting
    with database.transaction() as db:
        page = _page(db, paging, condition, {"viewer": person.id}, state)
        if page.items:
            audit(db, person, "list_my_alerts", *{alert.patient_id for alert in page.items})
    return page


@router.get("/v1/alerts/{alert_id}")
def get_alert(alert_id: UUID, person: CallingPerson, database: AppDatabase) -> AlertWithHistory:
    """An alert that was merged into another gives that one."""
    with database.transaction() as db:
        return with_history(db, _reach(db, person, alert_id, "get_alert"))


@router.post("/v1/alerts/{alert_id}/acknowledgement")
def acknowledge_alert(
    alert_id: UUID, doctor: CallingDoctor, database: AppDatabase, entry: Acknowledgement | None = None
) -> AlertWithHistory:
    """It stays quiet until it worsens, or clears and recurs. The first doctor to take it keeps it."""
    note = entry.note if entry else None
    with database.transaction() as db:
        alert = _reach(db, doctor, alert_id, "acknowledge_alert", lock=True)
        if alert.acknowledged_at is None:
            state = AlertState.RESOLVED if alert.state == AlertState.RESOLVED else AlertState.ACKNOWLEDGED
            taken = {"acknowledged_by": doctor.id, "acknowledged_at": datetime.now(UTC), "note": note}
            alert = change_alert(
                db,
                alert.id,
                "acknowledged",
                actor_id=doctor.id,
                remark=note,
                state=state,
                escalate_at=None,
                snoozed_until=None,
                **taken,
            )
        elif note:
            alert = change_alert(db, alert.id, "noted", actor_id=doctor.id, remark=note)
        return with_history(db, alert)


@router.post("/v1/alerts/{alert_id}/snooze")
def snooze_alert(
    alert_id: UUID, entry: Snooze, doctor: CallingDoctor, database: AppDatabase
) -> AlertWithHistory:
    """Quiet for a while. If it has not resolved by then, it opens and notifies again."""
    with database.transaction() as db:
        alert = _reach(db, doctor, alert_id, "snooze_alert", lock=True)
        if alert.state == AlertState.RESOLVED:
            raise Problem(409, "The alert has resolved. Acknowledge it instead.")
        if alert.severity == Severity.URGENT and entry.minutes > LONGEST_URGENT_SNOOZE_MINUTES:
            raise Problem(
                422, f"An urgent alert waits at most {LONGEST_URGENT_SNOOZE_MINUTES}.", field="minutes"
            )
        until = datetime.now(UTC) + timedelta(minutes=entry.minutes)
        untaken = dict.fromkeys(("acknowledged_by", "acknowledged_at", "note", "escalate_at"))
        alert = change_alert(
            db,
            alert.id,
            "snoozed",
            actor_id=doctor.id,
            remark=entry.note,
            state=AlertState.SNOOZED,
            snoozed_until=until,
            **untaken,
        )
        return with_history(db, alert)


def _page(
    db: Connection, paging: Paging, condition: str, values: dict[str, object], states: list[AlertState] | None
) -> Page[Alert]:
    rows = db.execute(
        f"""
        SELECT * FROM alerts WHERE {condition} AND merged_into IS NULL AND state = ANY(%(states)s)
        AND (opened_at, id) < (%(before)s, %(before_id)s) ORDER BY opened_at DESC, id DESC LIMIT %(limit)s
        """,
        {**values, "states": list(states or AlertState), **paging.parameters(UUID)},
    ).fetchall()
    return paging.page(rows, ("opened_at", "id"), present_alert)


def _reach(db: Connection, person: Person, alert_id: UUID, action: str, *, lock: bool = False) -> Any:
    if lock:
        hold_patient(db, alert_id)
    query = (
        f"SELECT * FROM alerts WHERE id = %(alert)s AND patient_id IN ({VISIBLE_PATIENTS})"
        + " FOR UPDATE" * lock
    )
    alert = db.execute(query, {"alert": alert_id, "viewer": person.id}).fetchone()
    if alert is None:
        raise Problem(404, "You have no alert with this id.")
    if alert.merged_into:
        return _reach(db, person, alert.merged_into, action, lock=lock)
    audit(db, person, action, alert.patient_id, subject_id=alert.id)
    return alert
