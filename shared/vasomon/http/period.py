"""The query parameters `since` and `until`."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, Query

from vasomon.http.fields import Moment
from vasomon.http.problems import Problem

_EARLIEST, _LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


@dataclass
class _Period:
    since: Annotated[Moment | None, Query(description="From this time on, such as 2026-01-31T08:30:00Z")] = (
        None
    )
    until: Annotated[Moment | None, Query(description="Before this time")] = None

    def __post_init__(self) -> None:
        if self.since and self.until and self.until <= self.since:
            raise Problem(422, "It must be later than `since`.", field="until")

    def parameters(self) -> dict[str, datetime]:
        return {"since": self.since or _EARLIEST, "until": self.until or _LATEST}


Period = Annotated[_Period, Depends()]
