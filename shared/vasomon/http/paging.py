"""Lists in the form `{"items": [...], "next": cursor}`, newest first.

A cursor holds the time and id of the last item, not an offset, so new rows do not shift later pages.
"""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Generic, TypeVar
from uuid import UUID

import msgspec
from fastapi import Depends, Query
from pydantic import BaseModel, Field

from vasomon.http.problems import Problem

Item = TypeVar("Item")
RowT = TypeVar("RowT")
Id = TypeVar("Id", int, UUID)

_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_Moment = Annotated[datetime, msgspec.Meta(tz=True)]
_RowNumber = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_NUMBER_CURSOR = msgspec.json.Decoder(tuple[_Moment, _RowNumber])
_UUID_CURSOR = msgspec.json.Decoder(tuple[_Moment, UUID])

# The time and the id by which a list is ordered.
SortKey = tuple[datetime, int | UUID]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` to get the next page. Null on the last page")


@dataclass
class _Paging:
    limit: Annotated[int, Query(ge=1, le=1000)] = 200
    cursor: Annotated[
        str | None, Query(max_length=200, description="The `next` value of the previous page")
    ] = None

    def parameters(self, id_type: type[Id]) -> dict[str, object]:
        """Returns the parameters for `WHERE (time, id) < (%(before)s, %(before_id)s) ... LIMIT %(limit)s`.

        The query asks for one row more than the page holds, which shows whether another page follows.
        """
        before, before_id = self._position(id_type)
        return {"before": before, "before_id": before_id, "limit": self.limit + 1}

    def page(
        self, rows: Sequence[RowT], key: Callable[[RowT], SortKey], present: Callable[[RowT], Item]
    ) -> Page[Item]:
        """`key` gives a row's time and id, as in `lambda row: (row.created_at, row.id)`."""
        cursor = None
        if len(rows) > self.limit:
            position = key(rows[self.limit - 1])
            cursor = base64.urlsafe_b64encode(msgspec.json.encode(position)).decode().rstrip("=")
        return Page(items=[present(row) for row in rows[: self.limit]], next=cursor)

    def _position(self, id_type: type[Id]) -> SortKey:
        if not self.cursor:
            return _END_OF_TIME, 0 if id_type is int else UUID(int=0)
        decoder = _NUMBER_CURSOR if id_type is int else _UUID_CURSOR
        try:
            before, before_id = decoder.decode(base64.urlsafe_b64decode(self.cursor + "=="))
            return before.astimezone(UTC), before_id
        except (ValueError, OverflowError, msgspec.DecodeError):
            raise Problem(422, "Pass the `next` of an earlier page, unchanged.", field="cursor") from None


Paging = Annotated[_Paging, Depends()]
