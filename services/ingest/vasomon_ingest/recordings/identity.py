"""Recognises a recording by the start that its device gave, whatever correction it was stored with."""

from collections.abc import Sequence

from vasomon_ingest.clocks.estimate import MAX_NETWORK_DELAY_S
from vasomon_ingest.recordings.compression import CompressedRecording
from vasomon_ingest.recordings.queries import SameOwnStart


def find_original(
    recording: CompressedRecording, offset_s: float, stored: Sequence[SameOwnStart]
) -> SameOwnStart | None:
    """Returns the stored recording that this one repeats or contradicts, or None if this one is new."""
    repeated = [earlier for earlier in stored if earlier.content_hash == recording.content_hash]
    contradicted = [earlier for earlier in stored if not _was_made_after(recording, offset_s, earlier)]
    return next(iter(repeated or contradicted), None)


def _was_made_after(recording: CompressedRecording, offset_s: float, earlier: SameOwnStart) -> bool:
    """A clock that was set back shows the same time again, for a recording that is really a later one."""
    later_by_s = (recording.started_at - earlier.started_at).total_seconds() - offset_s
    ended_after_arrival = (recording.ended_at - earlier.received_at).total_seconds() > offset_s
    return later_by_s > MAX_NETWORK_DELAY_S and ended_after_arrival
