"""Writes each recording once, however often it is sent.

A recording is identified by its device and the start time that the device gave. If the device has no clock,
the recording is identified by its device, boot id and sequence number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit_recordings
from vasomon.http.problems import Problem
from vasomon.pipeline import jobs
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon_ingest.recordings import queries
from vasomon_ingest.recordings.packing import PackedRecording
from vasomon_ingest.recordings.queries import EarlierRecording, SameOwnStart


@dataclass(frozen=True)
class Receipt:
    """`lane` is None if the recording was already stored, and so needs no analysis."""

    id: UUID
    lane: Lane | None


def write_recordings(db: Connection, batch: Sequence[PackedRecording]) -> dict[UUID, Receipt | Problem]:
    """Takes at most one recording of each device, and returns the outcomes by device id.

    If this raises a `Problem`, the caller must roll the transaction back.
    """
    patient_ids = queries.lock_patients_of(db, [packed.row for packed in batch])
    outcomes: dict[UUID, Receipt | Problem] = {}
    to_insert = []
    for packed in batch:
        row = replace(packed.row, patient_id=patient_ids.get(packed.row.id))
        if row.patient_id is None:
            detail = "The patient who had the device at that time has been erased. Discard this recording."
            outcomes[row.device_id] = Problem(410, detail)
        elif packed.boot_sequence and (earlier := queries.claim_sequence(db, row, packed.boot_sequence)):
            outcomes[row.device_id] = resend_or_conflict(earlier, row.content_hash, "sequence")
        else:
            to_insert.append(replace(packed, row=row))
    inserted = queries.insert_recordings(db, [packed.row for packed in to_insert]) if to_insert else set()
    for packed in to_insert:
        row = packed.row
        is_new = row.id in inserted
        outcomes[row.device_id] = Receipt(row.id, row.lane) if is_new else _outcome_of_same_start(db, packed)
    if new := [packed for packed in to_insert if packed.row.id in inserted]:
        _add_samples_and_jobs(db, new)
    return outcomes


def _outcome_of_same_start(db: Connection, packed: PackedRecording) -> Receipt | Problem:
    """Handles a recording whose device already has a stored recording with the same start time."""
    earlier = queries.load_with_same_start(db, packed.row)
    field = "age_s" if packed.boot_sequence else "started_at"
    outcome = resend_or_conflict(earlier, packed.row.content_hash, field)
    if packed.boot_sequence and isinstance(outcome, Problem):
        # Raising rolls back the claim on the sequence number, so that the device can use it again.
        raise outcome
    return outcome


def resend_or_conflict(
    earlier: EarlierRecording | SameOwnStart, content_hash: bytes, field: str
) -> Receipt | Problem:
    if earlier.content_hash == content_hash:
        return Receipt(earlier.id, None)
    detail = (
        f"Recording {earlier.id} is already stored with this start time or sequence number, and its content "
        f"differs. The stored one is kept. Use a new {field}."
    )
    return Problem(409, detail, field=field)


def _add_samples_and_jobs(db: Connection, batch: Sequence[PackedRecording]) -> None:
    rows = [packed.row for packed in batch]
    queries.insert_samples_and_mark_seen(db, rows, [packed.channels for packed in batch])
    if corrected := [row for row in rows if row.own_started_at]:
        queries.insert_own_starts(db, corrected)
    sent = {
        row.device_id: Job(row.id, row.patient_id, row.started_at, Stage.DSP, row.lane)
        for row in rows
        if row.patient_id
    }
    jobs.enqueue_from_devices(db, sent)
    audit_recordings(db, [(device_id, job.patient_id, job.recording_id) for device_id, job in sent.items()])
