"""`vasomon reanalyze`: queues recordings a portion at a time, waits for each portion, and prints progress."""

import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from uuid import UUID

import psycopg

from vasomon.db.connections import Connection, connect
from vasomon.errors import UserError
from vasomon.pipeline import reanalysis
from vasomon.pipeline.bus import Waker, create_celery
from vasomon.pipeline.jobs import Lane, Stage
from vasomon.pipeline.reanalysis import RecordingKey, Selection
from vasomon.settings import Settings, load_settings
from vasomon_cli.operate import queries

_POLL_S = 0.2
_WARN_AFTER_S = 60.0


def reanalyze(patient_id: UUID | None, since: str | None, until: str | None) -> None:
    first = _parse_time("--since", since) if since else datetime(1970, 1, 1, tzinfo=UTC)
    selection = Selection(patient_id, first, _parse_time("--until", until) if until else datetime.now(UTC))
    settings, done, parked = load_settings(), 0, 0
    with connect(settings) as db:
        db.autocommit = True
        total, wake = _count_selected(db, selection), _worker_waker(settings)
        try:
            for portion in reanalysis.portions(db, selection):
                parked += _analyse_portion(db, portion, wake)
                # Recordings that start in the same millisecond come in any order, so round the time down.
                done, first = done + len(portion), portion[-1].started_at.replace(microsecond=0)
                print(f"{done} of {max(done, total)} recordings, up to {_format_time(first)}", flush=True)
        except (KeyboardInterrupt, psycopg.OperationalError) as error:
            cause = f"The database failed: {error}" if str(error) else "Interrupted."
            raise UserError(f"{cause} To go on, run it again with --since {_format_time(first)}") from None
    print(f"Recordings analysed again: {done - parked}")
    if parked:
        raise UserError(
            f"Recordings that are parked, and so were left out: {parked}."
            " Run `vasomon status` to see why, and `vasomon replay` to try them again."
        )


def _parse_time(flag: str, text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise UserError(f"{flag} needs a time such as 2026-03-01 or 2026-03-01T08:00Z.") from None


def _format_time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _count_selected(db: Connection, selection: Selection) -> int:
    try:
        total = reanalysis.count(db, selection)
        queries.check_right_to_queue_work(db)
    except psycopg.errors.UndefinedTable:
        raise UserError("The database has no schema. Run `vasomon migrate`.") from None
    except psycopg.errors.InsufficientPrivilege:
        raise UserError(
            "This database role may not queue work. Use the inference service's VASOMON_DATABASE_URL."
        ) from None
    if not total:
        raise UserError("No recording matches. Check --patient, --since and --until.")
    return total


def _worker_waker(settings: Settings) -> Callable[[Stage, Lane], None]:
    """Returns a function that wakes a worker. Without Redis, dsp's sweeper finds the work a little later."""
    return Waker(create_celery(settings)).wake if settings.redis_url else lambda *_: None


def _analyse_portion(db: Connection, portion: list[RecordingKey], wake: Callable[[Stage, Lane], None]) -> int:
    """Queues the recordings and waits until each is done or parked. Returns the number that are parked."""
    waiting, warn_at_s = portion, time.monotonic() + _WARN_AFTER_S
    while True:
        if waiting and (taken := reanalysis.enqueue(db, waiting)):
            wake(Stage.DSP, Lane.BACKFILL)
            waiting = [recording for recording in waiting if recording.id not in taken]
        parked = reanalysis.unfinished(db, [recording.id for recording in portion])
        # A recording whose first analysis has just ended is neither queued nor unfinished. The next round
        # queues it.
        if all(parked.values()) and not reanalysis.stored(db, [r for r in waiting if r.id not in parked]):
            return len(parked)
        if time.monotonic() > warn_at_s:
            print("Still waiting for the workers. See `vasomon status`.", file=sys.stderr, flush=True)
            warn_at_s += _WARN_AFTER_S
        time.sleep(_POLL_S)
