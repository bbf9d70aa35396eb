"""New alerts and measurements as server-sent events. The feed is a table, so any replica can resume it."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from vasomon.db.connections import Connection, Database, fetch_all
from vasomon.db.store.alerts import ALERT_COLUMNS, AlertRow
from vasomon.db.store.audit import audit
from vasomon.db.store.measurements import MEASUREMENT_COLUMNS, MeasurementRow
from vasomon.domain.findings import Code
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson, bearer_token
from vasomon.http.paging import Page
from vasomon.http.tokens import Person, identify
from vasomon_gateway.alerts.schemas import present_alert
from vasomon_gateway.measurements.schemas import Measurement, present_measurement

MEDIA_TYPE = "text/event-stream"
_POLL_S = 0.5
_KEEP_ALIVE_S = 15.0
_BATCH = 200

router = APIRouter(tags=["alerts"])


class Measurements(Page[Measurement]):
    patient_id: UUID


@router.get("/v1/events", response_class=StreamingResponse, responses={200: {"content": {MEDIA_TYPE: {}}}})
def stream_events(
    request: Request,
    _: CallingPerson,
    database: AppDatabase,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None,
    wait_s: Annotated[
        float, Query(ge=0, le=900, description="When the stream ends; 0 to catch up only")
    ] = 900,
) -> StreamingResponse:
    """Events `alert` and `measurements`, for all of one's patients. After `reset`, read the lists anew."""
    feed = _Feed(database, bearer_token(request), last_event_id)
    return StreamingResponse(feed.events(wait_s), media_type=MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})


@dataclass
class _Feed:
    database: Database
    token: str
    position: int | None
    audited: set[UUID] = field(default_factory=set)

    async def events(self, wait_s: float) -> AsyncIterator[str]:
        deadline_s, spoke_at_s = time.monotonic() + wait_s, 0.0
        while (polled := await run_in_threadpool(self._poll)) is not None:
            text, behind = polled
            if text or time.monotonic() - spoke_at_s > _KEEP_ALIVE_S:
                # An id without data moves a client's place on, past other people's changes.
                yield f"{text}id: {self.position}\n\n"
                spoke_at_s = time.monotonic()
            if not behind:
                if time.monotonic() >= deadline_s:
                    return
                await asyncio.sleep(_POLL_S)

    def _poll(self) -> tuple[str, bool] | None:
        """The events and whether more are waiting; None once the token has expired or been revoked."""
        with self.database.transaction() as db:
            person = identify(db, self.token)
            if not isinstance(person, Person):
                return None
            (kept,) = db.execute(
                "SELECT coalesce(min(position), 1) AS first, coalesce(max(position), 0) AS last FROM changes"
            ).fetchall()
            if self.position is None or not kept.first - 1 <= self.position <= kept.last:
                text = "" if self.position is None else "event: reset\ndata: {}\n\n"
                self.position = kept.last
                return text, False
            changes = db.execute(
                f"SELECT * FROM changes WHERE position > %(after)s AND position <= %(last)s"
                f" AND patient_id IN ({VISIBLE_PATIENTS}) ORDER BY position LIMIT {_BATCH}",
                {"after": self.position, "last": kept.last, "viewer": person.id},
            ).fetchall()
            if new := {change.patient_id for change in changes} - self.audited:
                audit(db, person, "stream_events", *new)
                self.audited |= new
            behind = len(changes) == _BATCH
            self.position = changes[-1].position if behind else kept.last
            return "".join(_event(db, change) for change in changes), behind


def _event(db: Connection, change: Any) -> str:
    if change.alert_id:
        rows = fetch_all(
            db, AlertRow, f"SELECT {ALERT_COLUMNS} FROM alerts WHERE id = %s", (change.alert_id,)
        )
        return "".join(
            f"id: {change.position}\nevent: alert\ndata: {present_alert(row).model_dump_json()}\n\n"
            for row in rows
        )
    found = fetch_all(
        db,
        MeasurementRow,
        f"SELECT {MEASUREMENT_COLUMNS} FROM measurements"
        " WHERE patient_id = %s AND code = ANY(%s) AND measured_at = %s"
        " AND coalesce(recording_id, reading_id) = %s AND superseded_at IS NULL ORDER BY id",
        (change.patient_id, list(Code), change.measured_at, change.origin_id),
    )
    data = Measurements(patient_id=change.patient_id, items=list(map(present_measurement, found)), next=None)
    return f"id: {change.position}\nevent: measurements\ndata: {data.model_dump_json(exclude={'next'})}\n\n"
