from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import chain
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.domain.catalogue import PATIENT_LIST_CODES, SUMMARY_CODES, Code
from vasomon.http.access import VisiblePatient, no_such_patient
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page
from vasomon.settings import Settings
from vasomon_gateway.alerts.schemas import present_alert
from vasomon_gateway.patients.summaries import queries
from vasomon_gateway.patients.summaries.latest_values import present_latest
from vasomon_gateway.patients.summaries.queries import PatientRow, ShortWindowRow, WindowRow
from vasomon_gateway.patients.summaries.schemas import Overview, Summary

router = APIRouter(tags=["patients"])

# A cursor is a rank and a patient's id. No patient has a rank as high as this one.
_FIRST_CURSOR = f"99_{0:032}"


@router.get("/v1/patients/{patient_id}/summary")
def get_summary(patient: VisiblePatient, database: AppDatabase, settings: AppSettings) -> Summary:
    """All that a patient's first screen needs."""
    with database.transaction() as db:
        if (row := queries.find_patient(db, patient)) is None:
            raise no_such_patient()
        windows = queries.newest_windows(db, [patient], WindowRow)
        (overview,) = _overviews(db, [row], windows, SUMMARY_CODES, settings)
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

    Patients are sorted by the severity of their most urgent alert. At equal severity, clinical alerts come
    before other kinds, and then alerts that wait for someone come before the rest. The name breaks a tie.
    """
    rank, _, after_id = (cursor or _FIRST_CURSOR).partition("_")
    with database.transaction() as db:
        rows = queries.patients_by_urgency(db, person.id, (int(rank), UUID(after_id)), limit + 1)
        page, ids = rows[:limit], [row.id for row in rows[:limit]]
        audit(db, person, "list_summaries", *ids)
        windows = queries.newest_windows(db, ids, ShortWindowRow)
        items = _overviews(db, page, windows, PATIENT_LIST_CODES, settings)
    return Page(items=items, next=f"{page[-1].rank}_{page[-1].id.hex}" if len(rows) > limit else None)


def _overviews(
    db: Connection,
    patients: Sequence[PatientRow],
    windows: Mapping[UUID, ShortWindowRow],
    codes: Sequence[Code],
    settings: Settings,
) -> list[Overview]:
    ids, valid = [patient.id for patient in patients], timedelta(days=settings.calibration_valid_days)
    latest, alerts = queries.latest_measurements(db, ids, codes), queries.active_alerts(db, ids)
    intervals_s = queries.sending_intervals_s(db, chain.from_iterable(latest.values()))
    held = queries.held_reading_counts(db, ids)
    return [
        Overview(
            id=row.id,
            name=row.name,
            simulated=row.simulated,
            urgency=next((alert.severity for alert in alerts[row.id]), None),
            alerts=list(map(present_alert, alerts[row.id])),
            latest=present_latest(latest[row.id], windows.get(row.id), intervals_s, valid),
            last_seen_at=row.last_seen_at,
            expected_interval_s=row.expected_interval_s,
            devices=row.devices,
            held_readings=held[row.id],
        )
        for row in patients
    ]
