"""Gives a recording its id and its final times."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon_ingest.clocks.dating import Dating
from vasomon_ingest.recordings.compression import CompressedRecording
from vasomon_ingest.recordings.queries import RecordingRow, find_previous_end
from vasomon_ingest.recordings.validation import BootSequence

_MAX_NETWORK_DELAY = timedelta(seconds=3)
_MAX_TIME_BETWEEN_STARTS = timedelta(seconds=MAX_RECORDING_S) + _MAX_NETWORK_DELAY


@dataclass(frozen=True)
class PackedRecording:
    row: RecordingRow
    channels: bytes
    boot_sequence: BootSequence | None


def pack(
    db: Connection, device_id: UUID, recording: CompressedRecording, dating: Dating, late_after_s: float
) -> PackedRecording:
    started_at = _joined_start(db, device_id, recording) - timedelta(seconds=dating.offset_s)
    ended_at = started_at + (recording.ended_at - recording.started_at)
    row = RecordingRow(
        id=new_recording_id(started_at),
        device_id=device_id,
        started_at=started_at,
        ended_at=ended_at,
        received_at=recording.received_at,
        late=(recording.received_at - ended_at).total_seconds() > late_after_s,
        content_hash=recording.content_hash,
        posture=recording.posture,
        own_started_at=recording.started_at if dating.offset_s else None,
        worn_at=max(started_at, dating.worn_since or started_at),
    )
    return PackedRecording(row, recording.channels, recording.boot_sequence)


def _joined_start(db: Connection, device_id: UUID, recording: CompressedRecording) -> datetime:
    """Moves the start of a recording from a device with no clock to the end of the one before it.

    Such a start is computed from the time of arrival, so network delay leaves a small gap or overlap
    between consecutive recordings. Rhythm analysis needs them to meet exactly.
    """
    start = recording.started_at
    if recording.boot_sequence is None:
        return start
    previous_end = find_previous_end(
        db, device_id, recording.boot_sequence, start - _MAX_TIME_BETWEEN_STARTS, start
    )
    if previous_end and abs(previous_end - start) <= _MAX_NETWORK_DELAY:
        return previous_end
    return start
