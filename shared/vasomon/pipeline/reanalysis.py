"""Sends stored recordings through dsp and inference again, a portion at a time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.pipeline.jobs import TURN, Lane, Stage, Task

PORTION = 64


@dataclass(frozen=True)
class Selection:
    """Recordings that start in [since, until). With no patient, everyone's."""

    patient_id: UUID | None
    since: datetime
    until: datetime

    @property
    def condition(self) -> str:
        span = "started_at >= %(since)s AND started_at < %(until)s"
        return f"{span} AND patient_id = %(patient_id)s" if self.patient_id else span


def count(db: Connection, selection: Selection) -> int:
    query = f"SELECT count(*) FROM recordings WHERE {selection.condition}"
    return int(db.execute(query, vars(selection)).fetchall()[0][0])


def portions(db: Connection, selection: Selection) -> Iterator[list[Any]]:
    """Rows with `id` and `started_at`, oldest first."""
    # Ids sort by start too, and theirs is the only index that does so across patients.
    key = "started_at, id" if selection.patient_id else "id"
    after = "(started_at, id) > (%(started_at)s, %(id)s)" if selection.patient_id else "id > %(id)s"
    last = {"started_at": selection.since, "id": UUID(int=0)}
    while rows := db.execute(
        f"SELECT id, started_at FROM recordings WHERE {selection.condition} AND {after}"
        f" ORDER BY {key} LIMIT {PORTION}",
        vars(selection) | last,
        prepare=False,
    ).fetchall():
        yield rows
        last = rows[-1]._asdict()


def enqueue(db: Connection, recordings: Collection[Any]) -> set[UUID]:
    """Returns the ids that were taken. One that is still on its way is left to get to notify first."""
    rows = db.execute(
        f"""
        INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, task, turn_at)
        SELECT id, patient_id, started_at, %s, %s, %s, now() + {TURN} * row_number() OVER (ORDER BY id)
        FROM recordings WHERE id = ANY(%s) AND started_at BETWEEN %s AND %s
        ON CONFLICT DO NOTHING RETURNING recording_id
        """,
        (
            *(Stage.DSP, Lane.BACKFILL, Task.REANALYSIS),
            [recording.id for recording in recordings],
            *(pick(recording.started_at for recording in recordings) for pick in (min, max)),
        ),
        prepare=False,
    )
    return {row.recording_id for row in rows}


def unfinished(db: Connection, recording_ids: Collection[UUID]) -> dict[UUID, bool]:
    """Each with whether it is parked."""
    query = "SELECT recording_id, parked_at IS NOT NULL AS parked FROM pending WHERE recording_id = ANY(%s)"
    return dict(db.execute(query, (list(recording_ids),)).fetchall())


def stored(db: Connection, recordings: Collection[Any]) -> bool:
    """Whether any of them is left, as none is after its patient's erasure."""
    query = "SELECT FROM recordings WHERE id = %s AND started_at = %s"
    return any(db.execute(query, tuple(recording)).rowcount for recording in recordings)
