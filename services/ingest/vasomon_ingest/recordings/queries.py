"""Writes each recording once, however often it is sent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit_recordings
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.db.store.samples import pack_channels
from vasomon.domain.signals import MAX_RECORDING_S, Posture
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.batches import as_json
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon_ingest.recordings.validation import BootSequence, Recording, hash_channels

_NETWORK_DELAY = timedelta(seconds=3)
_LONGEST = timedelta(seconds=MAX_RECORDING_S) + _NETWORK_DELAY


@dataclass(frozen=True)
class Receipt:
    """`lane` is None for a resend, which leaves nothing to do."""

    id: UUID
    lane: Lane | None


@dataclass(frozen=True)
class Row:
    """Of the table `recordings`."""

    id: UUID
    device_id: UUID
    started_at: datetime
    ended_at: datetime
    received_at: datetime
    late: bool
    content_hash: bytes
    posture: Posture | None
    patient_id: UUID | None = None

    @property
    def lane(self) -> Lane:
        return Lane.BACKFILL if self.late else Lane.LIVE


@dataclass(frozen=True)
class Packed:
    row: Row
    channels: bytes
    boot_sequence: BootSequence | None


_ROWS = """json_to_recordset(%(rows)s) AS sent(
    id uuid, device_id uuid, patient_id uuid, started_at timestamptz, ended_at timestamptz,
    received_at timestamptz, late boolean, content_hash text, posture text)"""


def pack(db: Connection, device_id: UUID, recording: Recording, late_after_s: float) -> Packed:
    recording = _joined_to_previous(db, device_id, recording)
    started_at, ended_at, received_at = recording.started_at, recording.ended_at, recording.received_at
    late = (received_at - ended_at).total_seconds() > late_after_s
    content = hash_channels(recording.channels, recording.posture), recording.posture
    row = Row(new_recording_id(started_at), device_id, started_at, ended_at, received_at, late, *content)
    return Packed(row, pack_channels(recording.channels), recording.boot_sequence)


def store_recordings(db: Connection, batch: Sequence[Packed]) -> dict[UUID, Receipt | Problem]:
    """At most one of each device; the outcomes are by device. After a raised `Problem`, roll back."""
    wearers = _wearers(db, [packed.row for packed in batch])
    outcomes: dict[UUID, Receipt | Problem] = {}
    fresh = []
    for packed in batch:
        row = replace(packed.row, patient_id=wearers.get(packed.row.id))
        if row.patient_id is None:
            erased = "The patient who wore the device then has been erased. Discard this recording."
            outcomes[row.device_id] = Problem(410, erased)
        elif packed.boot_sequence and (earlier := _claim_sequence(db, row, packed.boot_sequence)):
            outcomes[row.device_id] = _resend(earlier, row, "sequence")
        else:
            fresh.append(replace(packed, row=row))
    inserted = _insert_recordings(db, [packed.row for packed in fresh]) if fresh else set()
    for packed in fresh:
        row = packed.row
        outcomes[row.device_id] = Receipt(row.id, row.lane) if row.id in inserted else _in_the_way(db, packed)
    if new := [packed for packed in fresh if packed.row.id in inserted]:
        _complete(db, new)
    return outcomes


def _wearers(db: Connection, rows: Sequence[Row]) -> dict[UUID, UUID]:
    """Who had each device when the recording began. The lock keeps an erasure from passing this one by."""
    found = db.execute(
        f"""
        SELECT sent.id, wearer.id AS patient_id FROM {_ROWS}, LATERAL (
            SELECT id FROM people WHERE id = (
                SELECT patient_id FROM (
                    SELECT patient_id, ended_at FROM past_assignments WHERE device_id = sent.device_id
                    UNION ALL SELECT patient_id, 'infinity' FROM devices WHERE id = sent.device_id) wearers
                WHERE ended_at > sent.started_at ORDER BY ended_at LIMIT 1)
            FOR KEY SHARE) wearer
        """,
        {"rows": as_json(rows)},
    )
    return dict(found.fetchall())


def _joined_to_previous(db: Connection, device_id: UUID, recording: Recording) -> Recording:
    """Without a clock, the network's delay shifts each start. Close that seam for the rhythm's sake."""
    if (boot := recording.boot_sequence) is None:
        return recording
    previous = db.execute(
        """
        SELECT ended_at FROM recording_sequences s JOIN recordings r ON r.id = s.recording_id
        WHERE s.device_id = %s AND boot_id = %s AND sequence = %s
          AND started_at BETWEEN %s AND %s
        """,
        (device_id, boot.boot_id, boot.sequence - 1, recording.started_at - _LONGEST, recording.started_at),
    ).fetchone()
    if previous and abs(previous.ended_at - recording.started_at) <= _NETWORK_DELAY:
        return replace(recording, started_at=previous.ended_at)
    return recording


def _claim_sequence(db: Connection, row: Row, boot: BootSequence) -> Any:
    return insert_or_find(
        db,
        "INSERT INTO recording_sequences (device_id, boot_id, sequence, recording_id, content_hash)"
        " VALUES (%(device_id)s, %(boot_id)s, %(sequence)s, %(id)s, %(content_hash)s)",
        "SELECT recording_id AS id, content_hash FROM recording_sequences"
        " WHERE device_id = %(device_id)s AND boot_id = %(boot_id)s AND sequence = %(sequence)s",
        vars(row) | vars(boot),
    )


def insert_or_find(db: Connection, insert: str, find: str, row: dict[str, Any]) -> Any:
    """None after inserting, else the row in the way. A concurrent twin waits for the first one's commit."""
    if db.execute(f"{insert} ON CONFLICT DO NOTHING", row).rowcount:
        return None
    (earlier,) = db.execute(find, row).fetchall()
    return earlier


def _insert_recordings(db: Connection, rows: Sequence[Row]) -> set[UUID]:
    for moment in {at.date(): at for row in rows for at in (row.started_at, row.ended_at)}.values():
        db.execute("SELECT ensure_partitions(%s)", (moment,))
    inserted = db.execute(
        f"""
        INSERT INTO recordings
            (id, started_at, ended_at, received_at, patient_id, device_id, late, content_hash, posture)
        SELECT id, started_at, ended_at, received_at, patient_id, device_id, late,
               decode(content_hash, 'base64'), posture
        FROM {_ROWS} ON CONFLICT DO NOTHING RETURNING id
        """,
        {"rows": as_json(rows)},
    )
    return {row.id for row in inserted}


def _in_the_way(db: Connection, packed: Packed) -> Receipt | Problem:
    (earlier,) = db.execute(
        "SELECT id, content_hash FROM recordings WHERE device_id = %s AND started_at = %s",
        (packed.row.device_id, packed.row.started_at),
    ).fetchall()
    outcome = _resend(earlier, packed.row, "age_s" if packed.boot_sequence else "started_at")
    if packed.boot_sequence and isinstance(outcome, Problem):
        # Its sequence number has been claimed, and must be free for the next try.
        raise outcome
    return outcome


def _resend(earlier: Any, row: Row, field: str) -> Receipt | Problem:
    if earlier.content_hash == row.content_hash:
        return Receipt(earlier.id, None)
    detail = f"Recording {earlier.id} has this identity but other content, and is kept. Use a new {field}."
    return Problem(409, detail, field=field)


def _complete(db: Connection, batch: Sequence[Packed]) -> None:
    rows = [packed.row for packed in batch]
    # Not at every recording of a back-fill, which would rewrite the device's row for nothing.
    db.execute(
        f"""
        WITH seen AS (
            UPDATE devices SET last_seen_at = now(),
                               late_since = CASE WHEN late THEN coalesce(late_since, now()) END
            FROM {_ROWS} WHERE devices.id = device_id
            AND (last_seen_at IS NULL OR last_seen_at < now() - interval '1 second'
                 OR (late_since IS NOT NULL AND NOT late)))
        INSERT INTO samples (recording_id, started_at, channels)
        SELECT (sent->>'id')::uuid, (sent->>'started_at')::timestamptz, channels
        FROM ROWS FROM (json_array_elements(%(rows)s), unnest(%(channels)b::bytea[])) AS _(sent, channels)
        """,
        {"rows": as_json(rows), "channels": [packed.channels for packed in batch]},
    )
    sent = {
        row.device_id: Job(row.id, row.patient_id, row.started_at, Stage.DSP, row.lane)
        for row in rows
        if row.patient_id
    }
    jobs.enqueue_from_devices(db, sent)
    audit_recordings(db, [(device_id, job.patient_id, job.recording_id) for device_id, job in sent.items()])
