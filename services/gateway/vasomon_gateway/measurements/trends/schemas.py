"""A trend as the API returns it."""

from datetime import datetime
from enum import IntEnum

from pydantic import BaseModel, Field

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence
from vasomon.domain.signals import Site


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
    overall: float | None = Field(
        None,
        description="For a count its sum, and for a share its value over all that was judged in the bucket."
        " Use it in place of the median. Null for any other code",
    )
    judged_s: float | None = Field(
        None, description="The seconds of signal behind `overall`, if that is a count or a share of time"
    )
    judged_beats: int | None = Field(
        None, description="The beats behind `overall`, if that is a share of beats"
    )


class Series(BaseModel):
    code: Code
    site: Site | None
    method: str
    evidence: Evidence
    unit: str
    buckets: list[Bucket] = Field(description="Oldest first. A bucket with no value is left out")


class Trends(BaseModel):
    since: datetime = Field(
        description="The requested start, rounded down to a whole bucket or hour, whichever is shorter"
    )
    until: datetime = Field(description="The requested end, rounded up to the end of its bucket")
    bucket_s: int
    series: list[Series] = Field(description="One for each code, site, method and grade of evidence")
