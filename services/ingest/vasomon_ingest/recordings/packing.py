"""Gives a validated recording its id and final start time, and encodes its samples for storage."""

from dataclasses import dataclass, replace
from datetime import timedelta
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.db.store.samples import pack_channels
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon_ingest.recordings.queries import RecordingRow, find_previous_end
from vasomon_ingest.recordings.validation import BootSequence, Recording, hash_channels

_MAX_NETWORK_DELAY = timedelta(seconds=3)
_MAX_TIME_BETWEEN_STARTS = timedelta(seconds=MAX_RECORDING_S) + _MAX_NETWORK_DELAY


@dataclass(frozen=True)
class PackedRecording:
    row: RecordingRow
    channels: bytes
    boot_sequence: BootSequence | None


def pack(db: Connection, device_id: UUID, recording: Recording, late_after_s: float) -> PackedRecording:
    recording = _joined_to_previous(db, device_id, recording)
    ended_at = recording.ended_at
    row = RecordingRow(
        id=new_recording_id(recording.started_at),
        device_id=device_id,
        started_at=recording.started_at,
        ended_at=ended_at,
        received_at=recording.received_at,
        late=(recording.received_at - ended_at).total_seconds() > late_after_s,
        content_hash=hash_channels(recording.channels, recording.posture),
        posture=recording.posture,
    )
    return PackedRecording(row, pack_channels(recording.channels), recording.boot_sequence)


def _joined_to_previous(db: Connection, device_id: UUID, recording: Recording) -> Recording:
    """Moves the start of a recording from a device with no clock to the end of the one before it.

    Such a start is computed from the time of arrival, so network delay leaves a small gap or overlap
    between consecutive recordings. Rhythm analysis needs them to meet exactly.
    """
    if recording.boot_sequence is None:
        return recording
    start = recording.started_at
    previous_end = find_previous_end(
        db, device_id, recording.boot_sequence, start - _MAX_TIME_BETWEEN_STARTS, start
    )
    if previous_end and abs(previous_end - start) <= _MAX_NETWORK_DELAY:
        return replace(recording, started_at=previous_end)
    return recording
