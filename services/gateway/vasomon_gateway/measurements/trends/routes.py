from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query

from vasomon.db.store.rollups import load_packed
from vasomon.domain.catalogue import Code
from vasomon.domain.signals import Site
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.period import Period
from vasomon_gateway.measurements.schemas import IncludeType2, Method, hidden_methods
from vasomon_gateway.measurements.trends.buckets import align, series_of
from vasomon_gateway.measurements.trends.schemas import BucketWidth, Trends

MAX_CODES = 8

router = APIRouter(tags=["measurements"])


@router.get("/v1/patients/{patient_id}/trends")
def get_trends(
    patient: VisiblePatient,
    period: Period,
    database: AppDatabase,
    code: Annotated[list[Code], Query(max_length=MAX_CODES, description="May be repeated")],
    bucket_s: Annotated[
        BucketWidth | None,
        Query(description="By default, the narrowest width that gives at most 400 buckets"),
    ] = None,
    method: Method = None,
    site: Site | None = None,
    include_type2: IncludeType2 = False,
) -> Trends:
    """A patient's values, summed up in buckets of time.

    The period is the last 24 hours by default. It may span at most 732 days and 2,400 buckets.
    """
    until = period.until or max(datetime.now(UTC), period.since or datetime.now(UTC))
    since, until, width = align(period.since or until - timedelta(days=1), until, bucket_s)
    with database.transaction() as db:
        rows = load_packed(db, patient, code, (since, until), width)
    hidden = hidden_methods(method, include_type2=include_type2)
    chosen = [
        row
        for row in rows
        if method in (None, row.method) and site in (None, row.site) and row.method not in hidden
    ]
    return Trends(
        since=since, until=until, bucket_s=width.total_seconds(), series=series_of(chosen, since, width)
    )
