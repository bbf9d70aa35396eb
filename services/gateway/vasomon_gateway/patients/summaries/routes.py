"""How one patient is doing, and all of a doctor's patients by urgency."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import Field

from vasomon.db.connections import Connection, fetch_all
from vasomon.db.store.alerts import ALERT_COLUMNS, AlertRow
from vasomon.db.store.audit import audit
from vasomon.domain.catalogue import PATIENT_LIST_CODES, SUMMARY_CODES, Code
from vasomon.domain.rules import RULES, AlertKind, Severity
from vasomon.http.access import VISIBLE_PATIENTS, VisiblePatient, no_such_patient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page
from vasomon.settings import Settings
from vasomon_gateway.alerts.schemas import Alert, present_alert
from vasomon_gateway.patients.routes import Patient
from vasomon_gateway.patients.summaries.latest_values import LatestValue, load_latest, present_latest
from vasomon_gateway.recordings.windows.routes import Window

router = APIRouter(tags=["patients"])

_CLINICAL = ", ".join(f"'{name}'" for name, rule in RULES.items() if rule.kind == AlertKind.CLINICAL)
# An urgent episode that is over still stands until someone has taken it.
_STANDING = "merged_into IS NULL AND (state <> 'resolved' OR escalate_at IS NOT NULL)"
_RANK = f"""
    4 * array_position(ARRAY['notice', 'warning', 'urgent'], severity) + 2 * (rule IN ({_CLINICAL}))::int
    + (state = 'open' OR escalate_at IS NOT NULL)::int
"""
_PEOPLE = """
    SELECT people.id, name, simulated, seen.* FROM people, LATERAL (
        SELECT max(last_seen_at) AS last_seen_at, max(expected_interval_s) AS expected_interval_s
        FROM devices WHERE patient_id = people.id AND revoked_at IS NULL) seen
"""


class Overview(Patient):
    urgency: Severity | None = Field(description="Of the first of `alerts`")
    alerts: list[Alert] = Field(description="Those that stand, the most urgent first")
    latest: list[LatestValue] = Field(
        description="The newest of each site and method. Of each code, the first is the one to show"
    )
    last_seen_at: datetime | None = Field(description="When a device last sent")
    expected_interval_s: float | None = Field(description="Null for a patient with no device")


class Summary(Overview):
    window: Window | None = Field(description="The newest, with advice on the signal and what was withheld")


@router.get("/v1/patients/{patient_id}/summary")
def get_summary(patient: VisiblePatient, database: AppDatabase, settings: AppSettings) -> Summary:
    """All that a patient's first screen needs."""
    with database.transaction() as db:
        people = db.execute(f"{_PEOPLE} WHERE people.id = %s", (patient,)).fetchall()
        if not people:
            raise no_such_patient()
        windows = _newest_windows(db, [patient], "*")
        (overview,) = _overviews(db, people, windows, SUMMARY_CODES, settings)
    return Summary(**dict(overview), window=windows.get(patient))


@router.get("/v1/summaries")
def list_summaries(
    person: CallingPerson,
    database: AppDatabase,
    settings: AppSettings,
    limit: Annotated[int, Query(ge=1, le=200)] = 50,
    cursor: Annotated[
        str | None, Query(pattern=r"^[0-9]{1,2}_[0-9a-f]{32}$", description="`next` of the page before")
    ] = None,
) -> Page[Overview]:
    """A doctor's patients, the most urgent first.

    Severity counts first, then clinical before technical, then untaken before taken, then the name.
    """
    rank, _, after_id = (cursor or f"99_{0:032}").partition("_")
    with database.transaction() as db:
        rows = db.execute(
            f"""
            WITH mine AS (
                SELECT p.*, (SELECT coalesce(max({_RANK}), 0) FROM alerts
                             WHERE patient_id = p.id AND {_STANDING}) AS rank
                FROM ({_PEOPLE} WHERE people.id IN ({VISIBLE_PATIENTS})) p)
            SELECT * FROM mine WHERE (-rank, name, id)
                > (-%(rank)s::int, coalesce((SELECT name FROM mine WHERE id = %(after)s), ''), %(after)s)
            ORDER BY -rank, name, id LIMIT %(limit)s
            """,
            {"viewer": person.id, "rank": int(rank), "after": UUID(after_id), "limit": limit + 1},
        ).fetchall()
        people, ids = rows[:limit], [row.id for row in rows[:limit]]
        audit(db, person, "list_summaries", *ids)
        windows = _newest_windows(db, ids, "patient_id, started_at, withheld, events")
        items = _overviews(db, people, windows, PATIENT_LIST_CODES, settings)
    return Page(items=items, next=f"{people[-1].rank}_{people[-1].id.hex}" if len(rows) > limit else None)


def _newest_windows(db: Connection, patient_ids: list[UUID], columns: str) -> dict[UUID, Any]:
    rows = db.execute(
        f"SELECT w.* FROM unnest(%s::uuid[]) AS wanted, LATERAL (SELECT {columns} FROM windows"
        " WHERE patient_id = wanted ORDER BY started_at DESC LIMIT 1) w",
        (patient_ids,),
    )
    return {row.patient_id: row for row in rows}


def _overviews(
    db: Connection, people: Sequence[Any], windows: dict[UUID, Any], codes: Sequence[Code], settings: Settings
) -> list[Overview]:
    ids, abi_lasts = [person.id for person in people], timedelta(days=settings.calibration_valid_days)
    latest, alerts = load_latest(db, ids, codes), _standing_alerts(db, ids)
    return [
        Overview(
            **person._asdict(),
            urgency=next((alert.severity for alert in alerts[person.id]), None),
            alerts=alerts[person.id],
            latest=present_latest(
                latest[person.id], windows.get(person.id), person.expected_interval_s, abi_lasts
            ),
        )
        for person in people
    ]


def _standing_alerts(db: Connection, patient_ids: list[UUID]) -> dict[UUID, list[Alert]]:
    found = defaultdict(list)
    query = f"SELECT {ALERT_COLUMNS} FROM alerts WHERE patient_id = ANY(%s) AND {_STANDING}"
    for row in fetch_all(db, AlertRow, f"{query} ORDER BY {_RANK} DESC, opened_at DESC", (patient_ids,)):
        found[row.patient_id].append(present_alert(row))
    return found
