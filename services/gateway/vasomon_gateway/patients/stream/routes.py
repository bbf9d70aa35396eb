"""The route for server-sent events. The events come from a table, so any replica can resume a stream."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from vasomon.db.connections import Connection, Database
from vasomon.db.store.alerts import load_alert
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson, bearer_token
from vasomon.http.tokens import Person, identify
from vasomon_gateway.measurements.schemas import IncludeType2, hidden_methods
from vasomon_gateway.patients.stream import queries
from vasomon_gateway.patients.stream.schemas import MEDIA_TYPE, RESET_EVENT, alert_event, measurements_event

_POLL_S = 0.5
_KEEP_ALIVE_S = 15.0
_BATCH = 200

router = APIRouter(tags=["alerts"])


@router.get("/v1/events", response_class=StreamingResponse, responses={200: {"content": {MEDIA_TYPE: {}}}})
def stream_events(
    request: Request,
    _: CallingPerson,
    database: AppDatabase,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None,
    wait_s: Annotated[
        float,
        Query(
            ge=0,
            le=900,
            description="How long the stream stays open. With 0, it sends missed events and ends",
        ),
    ] = 900,
    include_type2: IncludeType2 = False,
) -> StreamingResponse:
    """Streams the events `alert` and `measurements` for all the caller's patients.

    The event `reset` means that some events were missed. The client must then load its lists again.
    """
    hidden = hidden_methods(None, include_type2=include_type2)
    feed = _Feed(database, bearer_token(request), last_event_id, hidden)
    return StreamingResponse(feed.events(wait_s), media_type=MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})


@dataclass
class _Feed:
    database: Database
    token: str
    position: int | None
    hidden_methods: list[str]
    audited: set[UUID] = field(default_factory=set)

    async def events(self, wait_s: float) -> AsyncIterator[str]:
        deadline_s, sent_at_s = time.monotonic() + wait_s, 0.0
        while (polled := await run_in_threadpool(self._poll)) is not None:
            text, more_waiting = polled
            if text or time.monotonic() - sent_at_s > _KEEP_ALIVE_S:
                # An id without data moves the client's position past the changes that it may not see.
                yield f"{text}id: {self.position}\n\n"
                sent_at_s = time.monotonic()
            if not more_waiting:
                if time.monotonic() >= deadline_s:
                    return
                await asyncio.sleep(_POLL_S)

    def _poll(self) -> tuple[str, bool] | None:
        """Returns new events and whether more are waiting, or None if the token has expired or is revoked."""
        with self.database.transaction() as db:
            person = identify(db, self.token)
            if not isinstance(person, Person):
                return None
            kept = queries.stored_positions(db)
            if self.position is None or not kept.first - 1 <= self.position <= kept.last:
                text = "" if self.position is None else RESET_EVENT
                self.position = kept.last
                return text, False
            changes = queries.changes_visible_to(db, person.id, self.position, kept.last, _BATCH)
            if new := {change.patient_id for change in changes} - self.audited:
                audit(db, person, "stream_events", *new)
                self.audited |= new
            more_waiting = len(changes) == _BATCH
            self.position = changes[-1].position if more_waiting else kept.last
            return "".join(_event(db, change, self.hidden_methods) for change in changes), more_waiting


def _event(db: Connection, change: queries.ChangeRow, hidden: list[str]) -> str:
    if change.alert_id is None:
        rows = [row for row in queries.changed_measurements(db, change) if row.method not in hidden]
        return measurements_event(change.position, change.patient_id, rows)
    alert = load_alert(db, change.alert_id)
    return alert_event(change.position, alert) if alert else ""
