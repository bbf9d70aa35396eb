"""Reads one recording with its samples and features."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_optional
from vasomon.db.store.recording_ids import start_bounds


@dataclass(frozen=True)
class RecordingRow:
    """`channels` is None once retention has deleted the samples, and `features` until dsp has run."""

    started_at: datetime
    ended_at: datetime
    channels: bytes | None
    features: bytes | None


def find_recording(db: Connection, patient_id: UUID, recording_id: UUID) -> RecordingRow | None:
    since, until = start_bounds(recording_id)
    when = "started_at >= %(since)s AND started_at < %(until)s"
    return fetch_optional(
        db,
        RecordingRow,
        f"""
        SELECT started_at, ended_at,
               (SELECT channels FROM samples WHERE recording_id = %(id)s AND {when}) AS channels,
               (SELECT windows FROM features WHERE recording_id = %(id)s AND {when}) AS features
        FROM recordings WHERE id = %(id)s AND patient_id = %(patient)s AND {when}
        """,
        {"id": recording_id, "patient": patient_id, "since": since, "until": until},
        binary=True,
    )
