"""Reads alerts and their history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all
from vasomon.db.store.alert_rows import ALERT_COLUMNS, IS_LISTED, NEEDS_ATTENTION, AlertRow
from vasomon.db.store.alerts import load_alert, lock_alert
from vasomon.domain.alerts import AlertState
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon.http.paging import Paging


@dataclass(frozen=True)
class HistoryRow:
    at: datetime
    change: str
    actor_id: UUID | None
    actor_name: str | None
    note: str | None


def alerts_of_patient(
    db: Connection, patient_id: UUID, states: Sequence[AlertState] | None, paging: Paging
) -> list[AlertRow]:
    return _alerts(db, "patient_id = %(patient)s", {"patient": patient_id}, states, paging)


def alerts_visible_to(
    db: Connection, viewer_id: UUID, states: Sequence[AlertState] | None, paging: Paging, *, waiting: bool
) -> list[AlertRow]:
    """With `waiting`, returns only the alerts that wait for a doctor to take them."""
    visible = f"patient_id IN ({VISIBLE_PATIENTS})"
    condition = f"{visible} AND {NEEDS_ATTENTION}" if waiting else visible
    return _alerts(db, condition, {"viewer": viewer_id}, states, paging)


def find_alert(db: Connection, viewer_id: UUID, alert_id: UUID, *, lock: bool) -> AlertRow | None:
    """Returns the alert if the viewer may see it. For a merged alert, returns the one it was merged into."""
    query = f"SELECT FROM alerts WHERE id = %(alert)s AND patient_id IN ({VISIBLE_PATIENTS})"
    if not db.execute(query, {"alert": alert_id, "viewer": viewer_id}).rowcount:
        return None
    alert = lock_alert(db, alert_id) if lock else load_alert(db, alert_id)
    if alert and alert.merged_into:
        return find_alert(db, viewer_id, alert.merged_into, lock=lock)
    return alert


def history_of(db: Connection, alert_id: UUID) -> list[HistoryRow]:
    return fetch_all(
        db,
        HistoryRow,
        "SELECT at, change, actor_id, name AS actor_name, note FROM alert_history"
        " LEFT JOIN people ON people.id = actor_id WHERE alert_id = %s ORDER BY alert_history.id",
        (alert_id,),
    )


def _alerts(
    db: Connection,
    condition: str,
    parameters: Mapping[str, UUID],
    states: Sequence[AlertState] | None,
    paging: Paging,
) -> list[AlertRow]:
    return fetch_all(
        db,
        AlertRow,
        f"""
        SELECT {ALERT_COLUMNS} FROM alerts
        WHERE {condition} AND {IS_LISTED} AND state = ANY(%(states)s)
          AND (opened_at, id) < (%(before)s, %(before_id)s)
        ORDER BY opened_at DESC, id DESC LIMIT %(limit)s
        """,
        {**parameters, "states": list(states or AlertState), **paging.parameters(UUID)},
    )
