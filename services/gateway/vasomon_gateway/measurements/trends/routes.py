"""Values in buckets of time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from vasomon.db.store.rollups import HOUR, load_packed
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.signals import Site
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.period import Period
from vasomon.http.problems import Problem
from vasomon_gateway.measurements.routes import Method

MAX_CODES = 8
MAX_BUCKETS = 2400
MAX_DAYS = 732
_USUAL_BUCKETS = 400

router = APIRouter(tags=["measurements"])


class BucketWidth(IntEnum):
    HALF_MINUTE = 30
    MINUTE = 60
    FIVE_MINUTES = 300
    QUARTER_HOUR = 900
    HOUR = 3600
    SIX_HOURS = 21600
    DAY = 86400
    WEEK = 604800


class Bucket(BaseModel):
    start: datetime
    count: int
    min: float
    median: float
    max: float
    interval: tuple[float, float] | None = Field(description="The mean of the values' own intervals")


class Series(BaseModel):
    code: Code
    site: Site | None
    method: str
    evidence: Evidence
    unit: str
    buckets: list[Bucket] = Field(description="Oldest first. A bucket with no value is left out: it is a gap")


class Trends(BaseModel):
    since: datetime = Field(description="As asked, moved back to a whole bucket or hour, whichever is less")
    until: datetime = Field(description="As asked, moved on to the end of its bucket")
    bucket_s: int
    series: list[Series] = Field(description="Sites, methods and grades of evidence are never mixed")


@router.get("/v1/patients/{patient_id}/trends")
def get_trends(
    patient: VisiblePatient,
    period: Period,
    database: AppDatabase,
    code: Annotated[list[Code], Query(max_length=MAX_CODES, description="May be repeated")],
    bucket_s: Annotated[BucketWidth | None, Query(description="By default, what gives up to 400")] = None,
    method: Method = None,
    site: Site | None = None,
) -> Trends:
    """By default the last 24 hours. At most 732 days and 2,400 buckets."""
    until = period.until or max(datetime.now(UTC), period.since or datetime.now(UTC))
    since, until, width = _aligned(period.since or until - timedelta(days=1), until, bucket_s)
    with database.transaction() as db:
        rows = load_packed(db, patient, code, (since, until), width)
    chosen = [row for row in rows if method in (None, row.method) and site in (None, row.site)]
    return Trends(
        since=since, until=until, bucket_s=width.total_seconds(), series=_series(chosen, since, width)
    )


def _aligned(since: datetime, until: datetime, bucket_s: int | None) -> tuple[datetime, datetime, timedelta]:
    span_s = (until - since).total_seconds()
    if span_s > MAX_DAYS * 86400:
        raise Problem(422, f"A trend spans at most {MAX_DAYS} days. Ask for less at a time.", field="since")
    width_s = bucket_s or next(w for w in BucketWidth if span_s / w <= _USUAL_BUCKETS)
    if span_s / width_s > MAX_BUCKETS:
        raise Problem(
            422, f"This gives more than {MAX_BUCKETS} buckets. Choose wider ones.", field="bucket_s"
        )
    width = timedelta(seconds=width_s)
    since -= (since - since.replace(minute=0, second=0, microsecond=0)) % min(width, HOUR)
    return since, since + math.ceil((until - since) / width) * width, width


def _series(rows: Sequence[Any], since: datetime, width: timedelta) -> list[Series]:
    grouped: dict[tuple[str, ...], dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        key = (row.code, row.site or "", row.method, row.evidence, row.unit)
        grouped[key][(row.start - since) // width].append(row)
    return [
        Series(
            code=code,
            site=site or None,
            method=method,
            evidence=evidence,
            unit=unit,
            buckets=[_bucket(since + index * width, parts[index]) for index in sorted(parts)],
        )
        for (code, site, method, evidence, unit), parts in sorted(grouped.items())
    ]


def _bucket(start: datetime, parts: Sequence[Any]) -> Bucket:
    values = np.frombuffer(b"".join(part.packed for part in parts), ">f8").astype(np.float64)
    values.sort()
    count = len(values)
    median = _tidy((values[(count - 1) // 2] + values[count // 2]) / 2)
    return Bucket(
        start=start, count=count, min=values[0], median=median, max=values[-1], interval=_interval(parts)
    )


def _interval(parts: Sequence[Any]) -> tuple[float, float] | None:
    known = [(len(p.packed), p.interval_low, p.interval_high) for p in parts if p.interval_low is not None]
    total = sum(weight for weight, _, _ in known)
    if not total:
        return None
    return _tidy(sum(w * low for w, low, _ in known) / total), _tidy(
        sum(w * high for w, _, high in known) / total
    )


def _tidy(value: float) -> float:
    """Without the stray last digits that a sum of floats leaves."""
    return float(f"{value:.9g}")
