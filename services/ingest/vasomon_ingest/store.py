"""Writes a recording once, however often it is sent."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from vasomon.database import Connection
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon.signals import MAX_RECORDING_S
from vasomon.store.audit import audit
from vasomon.store.recording_ids import new_recording_id
from vasomon.store.samples import pack_channels
from vasomon.tokens import Device
from vasomon_ingest.validation import Recording, hash_channels

_NETWORK_DELAY = timedelta(seconds=3)
_LONGEST = timedelta(seconds=MAX_RECORDING_S) + _NETWORK_DELAY


@dataclass(frozen=True)
class Receipt:
    """`lane` is None for a resend, which leaves nothing to do."""

    id: UUID
    lane: Lane | None


def store_recording(db: Connection, device: Device, recording: Recording, late_after_s: float) -> Receipt:
    recording = _joined_to_previous(db, device, recording)
    late = (recording.received_at - recording.ended_at).total_seconds() > late_after_s
    row: dict[str, Any] = {
        "id": new_recording_id(recording.started_at),
        "device": device.id,
        "patient": _wearer(db, device, recording),
        "start": recording.started_at,
        "end": recording.ended_at,
        "received": recording.received_at,
        "late": late,
        "hash": hash_channels(recording.channels, recording.posture),
        "posture": recording.posture,
    }
    db.execute("SELECT ensure_partitions(%(start)s) AS first, ensure_partitions(%(end)s) AS last", row)
    if boot := recording.boot_sequence:
        row |= {"boot": boot.boot_id, "sequence": boot.sequence}
        if earlier := _claim_sequence(db, row):
            return _resend(earlier, row["hash"], "sequence")
    if earlier := _insert_recording(db, row):
        return _resend(earlier, row["hash"], "age_s" if boot else "started_at")
    db.execute(
        "INSERT INTO samples (recording_id, started_at, channels) VALUES (%s, %s, %b)",
        (row["id"], recording.started_at, pack_channels(recording.channels)),
    )
    lane = Lane.BACKFILL if late else Lane.LIVE
    jobs.enqueue(db, Job(row["id"], row["patient"], recording.started_at, Stage.DSP, lane))
    audit(db, device, "send_recording", row["patient"], subject_id=row["id"])
    # Not at every recording of a back-fill, whose uploads would then wait for each other's commits.
    db.execute(
        """
        UPDATE devices SET last_seen_at = now(),
                           late_since = CASE WHEN %(late)s THEN coalesce(late_since, now()) END
        WHERE id = %(device)s AND (last_seen_at IS NULL OR last_seen_at < now() - interval '1 second'
                                   OR (late_since IS NOT NULL AND NOT %(late)s))
        """,
        row,
    )
    return Receipt(row["id"], lane)


def _wearer(db: Connection, device: Device, recording: Recording) -> UUID:
    """Who had the device when the recording began. The lock keeps an erasure from passing this one by."""
    row = db.execute(
        """
        SELECT id FROM people WHERE id = (
            SELECT patient_id FROM (
                SELECT patient_id, ended_at FROM past_assignments WHERE device_id = %(device)s
                UNION ALL SELECT patient_id, 'infinity' FROM devices WHERE id = %(device)s) wearers
            WHERE ended_at > %(start)s ORDER BY ended_at LIMIT 1)
        FOR KEY SHARE
        """,
        {"device": device.id, "start": recording.started_at},
    ).fetchone()
    if row is None:
        raise Problem(410, "The patient who wore the device then has been erased. Discard this recording.")
    wearer_id: UUID = row.id
    return wearer_id


def _joined_to_previous(db: Connection, device: Device, recording: Recording) -> Recording:
    """Without a clock, the network's delay shifts each start. Close that seam for the rhythm's sake."""
    if (boot := recording.boot_sequence) is None:
        return recording
    previous = db.execute(
        """
        SELECT ended_at FROM recording_sequences s JOIN recordings r ON r.id = s.recording_id
        WHERE s.device_id = %s AND boot_id = %s AND sequence = %s
          AND started_at BETWEEN %s AND %s
        """,
        (device.id, boot.boot_id, boot.sequence - 1, recording.started_at - _LONGEST, recording.started_at),
    ).fetchone()
    if previous and abs(previous.ended_at - recording.started_at) <= _NETWORK_DELAY:
        return replace(recording, started_at=previous.ended_at)
    return recording


def _claim_sequence(db: Connection, row: dict[str, Any]) -> Any:
    return insert_or_find(
        db,
        "INSERT INTO recording_sequences (device_id, boot_id, sequence, recording_id, content_hash)"
        " VALUES (%(device)s, %(boot)s, %(sequence)s, %(id)s, %(hash)s)",
        "SELECT recording_id AS id, content_hash FROM recording_sequences"
        " WHERE device_id = %(device)s AND boot_id = %(boot)s AND sequence = %(sequence)s",
        row,
    )


def _insert_recording(db: Connection, row: dict[str, Any]) -> Any:
    return insert_or_find(
        db,
        "INSERT INTO recordings"
        " (id, started_at, ended_at, received_at, patient_id, device_id, late, content_hash, posture)"
        " VALUES (%(id)s, %(start)s, %(end)s, %(received)s, %(patient)s, %(device)s, %(late)s, %(hash)s,"
        " %(posture)s)",
        "SELECT id, content_hash FROM recordings WHERE device_id = %(device)s AND started_at = %(start)s",
        row,
    )


def insert_or_find(db: Connection, insert: str, find: str, row: dict[str, Any]) -> Any:
    """None after inserting, else the row in the way. A concurrent twin waits for the first one's commit."""
    if db.execute(f"{insert} ON CONFLICT DO NOTHING", row).rowcount:
        return None
    (earlier,) = db.execute(find, row).fetchall()
    return earlier


def _resend(earlier: Any, content_hash: bytes, field: str) -> Receipt:
    if earlier.content_hash != content_hash:
        detail = (
            f"Recording {earlier.id} has this identity but other content, and is kept. Use a new {field}."
        )
        raise Problem(409, detail, field=field)
    return Receipt(earlier.id, None)
