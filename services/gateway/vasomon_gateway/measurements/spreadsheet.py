"""Writes measurements as CSV that a spreadsheet program opens safely."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from operator import attrgetter
from uuid import UUID

from vasomon.db.connections import Connection, Database
from vasomon.http.access import relations_to
from vasomon.http.period import Period
from vasomon.http.tokens import Person, identify
from vasomon_gateway.measurements import queries
from vasomon_gateway.measurements.schemas import Selection

MEDIA_TYPE = "text/csv"
# fmt: off
COLUMNS = (
    "measured_at", "code", "value", "unit", "site", "method", "evidence", "interval_low", "interval_high",
    "label", "missing", "model_version", "calibration_age_s", "recording_id", "reading_id", "superseded_at",
)
# fmt: on
_CHUNK_SPAN = timedelta(hours=2)
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_chunks(
    database: Database, token: str, patient_id: UUID, selection: Selection, period: Period
) -> Iterator[str]:
    """Each chunk is read in a short transaction of its own, so that a slow download holds no connection."""
    # Without the mark, Excel reads UTF-8 as the local code page.
    yield "\N{BYTE ORDER MARK}" + as_csv([COLUMNS])
    bounds = period.parameters()
    since, until = bounds["since"], bounds["until"]
    while True:
        with database.transaction() as db:
            _check_access(db, token, patient_id)
            if (start := queries.first_time_between(db, patient_id, selection, since, until)) is None:
                return
            since = start + _CHUNK_SPAN
            rows = queries.measurements_between(db, patient_id, selection, start, min(since, until))
        yield as_csv(map(attrgetter(*COLUMNS), rows))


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


def _check_access(db: Connection, token: str, patient_id: UUID) -> None:
    """Raises an error to break off the download, because a table that simply ended would look complete."""
    person = identify(db, token)
    if not (isinstance(person, Person) and relations_to(db, person, patient_id)):
        raise PermissionError("access ended during the download")
