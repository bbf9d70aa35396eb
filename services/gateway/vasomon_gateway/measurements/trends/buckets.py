"""Divides a period into buckets, and sums up the values in each."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from vasomon.db.store.rollups import HOUR, PackedRow
from vasomon.domain.catalogue import Code, Pooling
from vasomon.http.problems import Problem
from vasomon_gateway.measurements.trends.schemas import Bucket, BucketWidth, Series

MAX_BUCKETS = 2400
MAX_DAYS = 732
_DEFAULT_MAX_BUCKETS = 400


def align(since: datetime, until: datetime, bucket_s: int | None) -> tuple[datetime, datetime, timedelta]:
    """Returns the period, widened to whole buckets, and the width of a bucket."""
    span_s = (until - since).total_seconds()
    if span_s > MAX_DAYS * 86400:
        raise Problem(422, f"A trend spans at most {MAX_DAYS} days. Ask for a shorter period.", field="since")
    width_s = bucket_s or next(w for w in BucketWidth if span_s / w <= _DEFAULT_MAX_BUCKETS)
    if span_s / width_s > MAX_BUCKETS:
        raise Problem(
            422, f"This gives more than {MAX_BUCKETS} buckets. Choose wider ones.", field="bucket_s"
        )
    width = timedelta(seconds=width_s)
    since -= (since - since.replace(minute=0, second=0, microsecond=0)) % min(width, HOUR)
    return since, since + math.ceil((until - since) / width) * width, width


def series_of(rows: Sequence[PackedRow], since: datetime, width: timedelta) -> list[Series]:
    grouped: dict[tuple[str, ...], dict[int, list[PackedRow]]] = defaultdict(lambda: defaultdict(list))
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


def _bucket(start: datetime, parts: Sequence[PackedRow]) -> Bucket:
    values = np.frombuffer(b"".join(part.packed for part in parts), ">f8").astype(np.float64)
    overall = {}
    if pooling := Code(parts[0].code).definition.pooling:
        values, weights = values[::2], values[1::2]
        overall = _overall(pooling, values.tolist(), weights.tolist())
    values.sort()
    count = len(values)
    median = _rounded((values[(count - 1) // 2] + values[count // 2]) / 2)
    return Bucket(
        start=start,
        count=count,
        min=values[0],
        median=median,
        max=values[-1],
        interval=_interval(parts),
        **overall,
    )


def _overall(pooling: Pooling, values: Sequence[float], weights: Sequence[float]) -> dict[str, float]:
    basis = "judged_beats" if pooling is Pooling.SHARE_OF_BEATS else "judged_s"
    return {"overall": _rounded(pooling.pooled(values, weights)), basis: _rounded(sum(weights))}


def _interval(parts: Sequence[PackedRow]) -> tuple[float, float] | None:
    """The mean of the parts' intervals, each weighted by its number of values."""
    known = [
        (len(part.packed), part.interval_low, part.interval_high)
        for part in parts
        if part.interval_low is not None and part.interval_high is not None
    ]
    total = sum(weight for weight, _, _ in known)
    if not total:
        return None
    mean_low = sum(weight * low for weight, low, _ in known) / total
    mean_high = sum(weight * high for weight, _, high in known) / total
    return _rounded(mean_low), _rounded(mean_high)


def _rounded(value: float) -> float:
    """Drops the stray last digits that a sum of floats leaves."""
    return float(f"{value:.9g}")
