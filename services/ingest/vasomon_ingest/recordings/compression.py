"""Compresses each recording as soon as it is valid, so that a batch never holds all its samples decoded."""

from dataclasses import dataclass
from datetime import datetime

from vasomon.db.store.samples import pack_channels
from vasomon.domain.signals import Posture
from vasomon_ingest.recordings.validation import BootSequence, Recording, hash_channels


@dataclass(frozen=True)
class CompressedRecording:
    """Its times are not corrected yet: all but `received_at` are by the device's clock, if it has one."""

    started_at: datetime
    ended_at: datetime
    sent_at: datetime | None
    received_at: datetime
    boot_sequence: BootSequence | None
    posture: Posture | None
    content_hash: bytes
    channels: bytes


def compress(recording: Recording) -> CompressedRecording:
    return CompressedRecording(
        started_at=recording.started_at,
        ended_at=recording.ended_at,
        sent_at=recording.sent_at,
        received_at=recording.received_at,
        boot_sequence=recording.boot_sequence,
        posture=recording.posture,
        content_hash=hash_channels(recording.channels, recording.posture),
        channels=pack_channels(recording.channels),
    )
