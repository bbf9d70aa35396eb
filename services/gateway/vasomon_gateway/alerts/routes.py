"""Routes that list alerts, and that let a doctor acknowledge or snooze one."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from vasomon.db.connections import Connection
from vasomon.db.store.alert_rows import AlertRow
from vasomon.db.store.alerts import HistoryLine, load_alert, save_alert
from vasomon.db.store.audit import audit
from vasomon.domain import alerts
from vasomon.domain.alerts import AlertState, Severity
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingDoctor, CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon_gateway.alerts import queries
from vasomon_gateway.alerts.schemas import (
    LONGEST_URGENT_SNOOZE_MINUTES,
    Acknowledgement,
    Alert,
    AlertWithHistory,
    Change,
    Snooze,
    present_alert,
)

router = APIRouter(tags=["alerts"])

States = Annotated[list[AlertState] | None, Query(description="Only alerts in this state; may be repeated")]


@router.get("/v1/patients/{patient_id}/alerts")
def list_alerts(
    patient: VisiblePatient, paging: Paging, database: AppDatabase, state: States = None
) -> Page[Alert]:
    """Lists one patient's alerts, newest first."""
    with database.transaction() as db:
        return _page(paging, queries.alerts_of_patient(db, patient, state, paging))


@router.get("/v1/alerts")
def list_my_alerts(
    person: CallingPerson,
    paging: Paging,
    database: AppDatabase,
    state: States = None,
    waiting: Annotated[bool, Query(description="Only alerts that wait for a doctor to take them")] = False,
) -> Page[Alert]:
    """Lists the alerts of all the caller's patients, newest first."""
    with database.transaction() as db:
        page = _page(paging, queries.alerts_visible_to(db, person.id, state, paging, waiting=waiting))
        if page.items:
            audit(db, person, "list_my_alerts", *{alert.patient_id for alert in page.items})
    return page


@router.get("/v1/alerts/{alert_id}")
def get_alert(alert_id: UUID, person: CallingPerson, database: AppDatabase) -> AlertWithHistory:
    """Returns the alert with its history. If it was merged into another alert, returns that other alert."""
    with database.transaction() as db:
        return _with_history(db, _find_and_audit(db, person, alert_id, "get_alert"))


@router.post("/v1/alerts/{alert_id}/acknowledgement")
def acknowledge_alert(
    alert_id: UUID, doctor: CallingDoctor, database: AppDatabase, entry: Acknowledgement | None = None
) -> AlertWithHistory:
    """Stops the alert's messages until it gets worse, or resolves and occurs again.

    The acknowledgement of an urgent alert expires if the episode goes on, by default after an hour.
    The alert keeps the name of the first doctor who acknowledged it. A later call only adds its note.
    """
    note = entry.note if entry else None
    with database.transaction() as db:
        row = _find_and_audit(db, doctor, alert_id, "acknowledge_alert", lock=True)
        if row.acknowledged_at is None:
            acknowledged = row.alert().acknowledged(doctor.id, datetime.now(UTC), note)
            return _save(db, row, acknowledged, HistoryLine("acknowledged", doctor.id, note))
        if note:
            return _save(db, row, row.alert(), HistoryLine("noted", doctor.id, note))
        return _with_history(db, row)


@router.post("/v1/alerts/{alert_id}/snooze")
def snooze_alert(
    alert_id: UUID, entry: Snooze, doctor: CallingDoctor, database: AppDatabase
) -> AlertWithHistory:
    """Silences the alert for `minutes`. If it has not resolved by then, it opens and notifies again."""
    with database.transaction() as db:
        row = _find_and_audit(db, doctor, alert_id, "snooze_alert", lock=True)
        _check_snooze(row, entry.minutes)
        snoozed = row.alert().snoozed(doctor.id, datetime.now(UTC) + timedelta(minutes=entry.minutes))
        return _save(db, row, snoozed, HistoryLine("snoozed", doctor.id, entry.note))


def _save(db: Connection, row: AlertRow, changed: alerts.Alert, line: HistoryLine) -> AlertWithHistory:
    save_alert(db, row.patient_id, row.alert(), changed, line)
    return _with_history(db, load_alert(db, row.id) or row)


def _check_snooze(alert: AlertRow, minutes: float) -> None:
    if alert.state == AlertState.RESOLVED:
        raise Problem(409, "The alert has resolved. Acknowledge it instead.")
    if alert.severity == Severity.URGENT and minutes > LONGEST_URGENT_SNOOZE_MINUTES:
        detail = f"An urgent alert can be snoozed for at most {LONGEST_URGENT_SNOOZE_MINUTES} minutes."
        raise Problem(422, detail, field="minutes")


def _page(paging: Paging, rows: Sequence[AlertRow]) -> Page[Alert]:
    return paging.page(rows, lambda alert: (alert.opened_at, alert.id), present_alert)


def _find_and_audit(
    db: Connection, person: Person, alert_id: UUID, action: str, *, lock: bool = False
) -> AlertRow:
    alert = queries.find_alert(db, person.id, alert_id, lock=lock)
    if alert is None:
        raise Problem(404, "You have no alert with this id.")
    audit(db, person, action, alert.patient_id, subject_id=alert.id)
    return alert


def _with_history(db: Connection, alert: AlertRow) -> AlertWithHistory:
    history = [Change.model_validate(row) for row in queries.history_of(db, alert.id)]
    return AlertWithHistory(**dict(present_alert(alert)), history=history)
