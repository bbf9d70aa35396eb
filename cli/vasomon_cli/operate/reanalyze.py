"""`vasomon reanalyze`: hands the workers a portion, waits for it, and says how far it has come."""

import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import psycopg

from vasomon.db.connections import Connection, connect
from vasomon.errors import UserError
from vasomon.pipeline import reanalysis
from vasomon.pipeline.bus import Waker, create_celery
from vasomon.pipeline.jobs import Lane, Stage
from vasomon.pipeline.reanalysis import Selection
from vasomon.settings import Settings, load_settings

_POLL_S = 0.2
_PATIENCE_S = 60.0


def reanalyze(patient_id: UUID | None, since: str | None, until: str | None) -> None:
    first = _moment("--since", since) if since else datetime(1970, 1, 1, tzinfo=UTC)
    selection = Selection(patient_id, first, _moment("--until", until) if until else datetime.now(UTC))
    settings, done, parked = load_settings(), 0, 0
    with connect(settings) as db:
        db.autocommit = True
        total, wake = _count(db, selection), _waking(settings)
        try:
            for portion in reanalysis.portions(db, selection):
                parked += _see_through(db, portion, wake)
                # Within a millisecond, the order is not that of the starts.
                done, first = done + len(portion), portion[-1].started_at.replace(microsecond=0)
                print(f"{done} of {max(done, total)} recordings, up to {_text(first)}", flush=True)
        except (KeyboardInterrupt, psycopg.OperationalError) as error:
            cause = f"The database failed: {error}" if str(error) else "Interrupted."
            raise UserError(f"{cause} To go on, run it again with --since {_text(first)}") from None
    print(f"Recordings analysed again: {done - parked}")
    if parked:
        raise UserError(f"Parked, and so left out: {parked}. See `vasomon status`, then `vasomon replay`.")


def _moment(flag: str, text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise UserError(f"{flag} needs a time such as 2026-03-01 or 2026-03-01T08:00Z.") from None


def _text(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _count(db: Connection, selection: Selection) -> int:
    try:
        total = reanalysis.count(db, selection)
        db.execute("INSERT INTO pending SELECT * FROM pending WHERE false")
    except psycopg.errors.UndefinedTable:
        raise UserError("The database has no schema. Run `vasomon migrate`.") from None
    except psycopg.errors.InsufficientPrivilege:
        raise UserError("This role may not queue work. Use inference's VASOMON_DATABASE_URL.") from None
    if not total:
        raise UserError("No recording matches. Check --patient, --since and --until.")
    return total


def _waking(settings: Settings) -> Callable[[Stage, Lane], None]:
    """Without Redis, dsp's sweeper finds each portion a little later."""
    return Waker(create_celery(settings)).wake if settings.redis_url else lambda *_: None


def _see_through(db: Connection, portion: list[Any], wake: Callable[[Stage, Lane], None]) -> int:
    """Returns how many are parked."""
    waiting, warn_at_s = portion, time.monotonic() + _PATIENCE_S
    while True:
        if waiting and (taken := reanalysis.enqueue(db, waiting)):
            wake(Stage.DSP, Lane.BACKFILL)
            waiting = [recording for recording in waiting if recording.id not in taken]
        parked = reanalysis.unfinished(db, [recording.id for recording in portion])
        # One that finished its first way just now is in neither set, and is taken in the next round.
        if all(parked.values()) and not reanalysis.stored(db, [r for r in waiting if r.id not in parked]):
            return len(parked)
        if time.monotonic() > warn_at_s:
            print("Still waiting for the workers. See `vasomon status`.", file=sys.stderr, flush=True)
            warn_at_s += _PATIENCE_S
        time.sleep(_POLL_S)
