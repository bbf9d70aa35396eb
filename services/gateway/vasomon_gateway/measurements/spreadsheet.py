"""Measurements as a table that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse

from vasomon.db.connections import Connection, Database
from vasomon.http.access import VisiblePatient, relations_to
from vasomon.http.app import AppDatabase
from vasomon.http.auth import bearer_token
from vasomon.http.period import Period
from vasomon.http.tokens import Person, identify
from vasomon_gateway.measurements.routes import SELECTED, Selection

MEDIA_TYPE = "text/csv"
COLUMNS = (
    *("measured_at", "code", "value", "unit", "site", "method", "evidence", "interval_low", "interval_high"),
    *(
        "label",
        "missing",
        "model_version",
        "calibration_age_s",
        "recording_id",
        "reading_id",
        "superseded_at",
    ),
)
_STEP = timedelta(hours=2)
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")

router = APIRouter(tags=["measurements"])


@router.get(
    "/v1/patients/{patient_id}/measurements.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPE: {}}}},
)
def export_measurements(
    patient: VisiblePatient, selection: Selection, period: Period, request: Request, database: AppDatabase
) -> StreamingResponse:
    """Oldest first, in UTF-8 with a byte-order mark. A download that cannot be completed is broken off."""
    values = {"patient": patient, **selection.parameters(), **period.parameters()}
    headers = {"Content-Disposition": f'attachment; filename="vasomon-{patient}.csv"'}
    return StreamingResponse(_chunks(database, bearer_token(request), values), 200, headers, MEDIA_TYPE)


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, list):
        value = " ".join(value)
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA)
    return f"'{value}" if risky else value


def _chunks(database: Database, token: str, values: dict[str, Any]) -> Iterator[str]:
    """A short transaction for each stretch of time, so that a slow download holds no connection."""
    # Without the mark, Excel takes UTF-8 for the local code page.
    yield "\N{BYTE ORDER MARK}" + as_csv([COLUMNS])
    while True:
        with database.transaction() as db:
            _check_access(db, token, values["patient"])
            if (since := _next_time(db, values)) is None:
                return
            rows = db.execute(
                f"SELECT {', '.join(f'm.{name}' for name in COLUMNS)}"
                " FROM unnest(%(codes)s::text[]) AS wanted(code),"
                f" LATERAL (SELECT * FROM measurements WHERE {SELECTED} OFFSET 0) m ORDER BY measured_at, id",
                values | {"since": since, "until": min(since + _STEP, values["until"])},
            ).fetchall()
        yield as_csv(rows)
        values = values | {"since": since + _STEP}


def _next_time(db: Connection, values: dict[str, Any]) -> datetime | None:
    (first,) = db.execute(
        "SELECT min(measured_at) FROM unnest(%(codes)s::text[]) AS wanted(code),"
        f" LATERAL (SELECT measured_at FROM measurements WHERE {SELECTED} ORDER BY measured_at LIMIT 1) m",
        values,
    ).fetchall()
    moment: datetime | None = first.min
    return moment


def _check_access(db: Connection, token: str, patient_id: UUID) -> None:
    """Raises, because a table that merely stopped would look complete."""
    person = identify(db, token)
    if not (isinstance(person, Person) and relations_to(db, person, patient_id)):
        raise PermissionError("access ended during the download")
