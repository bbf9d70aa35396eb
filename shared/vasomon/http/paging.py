"""Lists as `{"items": [...], "next": cursor}`, newest first, paged by key so that new rows shift nothing."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar
from uuid import UUID

import msgspec
from fastapi import Depends, Query
from pydantic import BaseModel, Field

from vasomon.http.problems import Problem

Item = TypeVar("Item")
Id = TypeVar("Id", int, UUID)

_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_Moment = Annotated[datetime, msgspec.Meta(tz=True)]
_RowNumber = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass as `cursor` for the next page; null on the last")


@dataclass
class _Paging:
    limit: Annotated[int, Query(ge=1, le=1000)] = 200
    cursor: Annotated[str | None, Query(max_length=200, description="`next` of the page before")] = None

    def parameters(self, id_type: type[Id]) -> dict[str, object]:
        """For `WHERE (time, id) < (%(before)s, %(before_id)s) ... LIMIT %(limit)s`."""
        before, before_id = self._position(id_type)
        return {"before": before, "before_id": before_id, "limit": self.limit + 1}

    def page(self, rows: Sequence[Any], key: tuple[str, str], present: Callable[[Any], Item]) -> Page[Item]:
        """`key` names the rows' time and id columns."""
        cursor = None
        if len(rows) > self.limit:
            position = [getattr(rows[self.limit - 1], column) for column in key]
            cursor = base64.urlsafe_b64encode(msgspec.json.encode(position)).decode().rstrip("=")
        return Page(items=[present(row) for row in rows[: self.limit]], next=cursor)

    def _position(self, id_type: type[Id]) -> tuple[datetime, object]:
        if not self.cursor:
            return _END_OF_TIME, 0 if id_type is int else UUID(int=0)
        shape: Any = tuple[_Moment, _RowNumber] if id_type is int else tuple[_Moment, UUID]
        try:
            before, before_id = msgspec.json.decode(base64.urlsafe_b64decode(self.cursor + "=="), type=shape)
            return before.astimezone(UTC), before_id
        except (ValueError, OverflowError, msgspec.DecodeError):
            raise Problem(422, "Pass the `next` of an earlier page, unchanged.", field="cursor") from None


Paging = Annotated[_Paging, Depends()]
