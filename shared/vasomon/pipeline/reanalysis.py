"""Sends stored recordings through dsp and inference again, a portion at a time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_value, fetch_values
from vasomon.pipeline.jobs import TURN, Lane, Stage, Task

PORTION = 64


@dataclass(frozen=True)
class Selection:
    """The recordings that start in [since, until). If `patient_id` is None, those of all patients."""

    patient_id: UUID | None
    since: datetime
    until: datetime

    @property
    def condition(self) -> str:
        span = "started_at >= %(since)s AND started_at < %(until)s"
        return f"{span} AND patient_id = %(patient_id)s" if self.patient_id else span


class RecordingKey(NamedTuple):
    id: UUID
    started_at: datetime


class _Unfinished(NamedTuple):
    recording_id: UUID
    parked: bool


def count(db: Connection, selection: Selection) -> int:
    query = f"SELECT count(*) FROM recordings WHERE {selection.condition}"
    return fetch_value(db, int, query, vars(selection))


def portions(db: Connection, selection: Selection) -> Iterator[list[RecordingKey]]:
    """Yields the selected recordings, `PORTION` at a time, oldest first."""
    # Ids sort by start time too, and their index is the only one that does so across patients.
    key = "started_at, id" if selection.patient_id else "id"
    after = "(started_at, id) > (%(started_at)s, %(id)s)" if selection.patient_id else "id > %(id)s"
    last = RecordingKey(UUID(int=0), selection.since)
    while rows := fetch_all(
        db,
        RecordingKey,
        f"SELECT id, started_at FROM recordings WHERE {selection.condition} AND {after}"
        f" ORDER BY {key} LIMIT {PORTION}",
        vars(selection) | last._asdict(),
        prepare=False,
    ):
        yield rows
        last = rows[-1]


def enqueue(db: Connection, recordings: Collection[RecordingKey]) -> set[UUID]:
    """Returns the ids that it queued. A recording still in the pipeline is skipped, to reach notify first."""
    queued = fetch_values(
        db,
        UUID,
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
    return set(queued)


def unfinished(db: Connection, recording_ids: Collection[UUID]) -> dict[UUID, bool]:
    """Returns those of the recordings that are still in the pipeline, each with whether it is parked."""
    query = "SELECT recording_id, parked_at IS NOT NULL AS parked FROM pending WHERE recording_id = ANY(%s)"
    return dict(fetch_all(db, _Unfinished, query, (list(recording_ids),)))


def stored(db: Connection, recordings: Collection[RecordingKey]) -> bool:
    """Returns whether any of the recordings still exists. Erasing a patient deletes their recordings."""
    query = "SELECT FROM recordings WHERE id = %s AND started_at = %s"
    return any(db.execute(query, tuple(recording)).rowcount for recording in recordings)
