"""Saves an upload completely or not at all, and only once however often it is sent."""

from datetime import timedelta
from pathlib import Path
from uuid import UUID, uuid4

from vasomon.db.connections import Database
from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, require
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon_ingest.recordings.queries import ensure_partitions
from vasomon_ingest.uploads import queries
from vasomon_ingest.uploads.reader_protocol import FileSummary, read_recordings


def save_upload(
    database: Database, sender: Person, patient_id: UUID, summary: FileSummary, folder: Path
) -> UUID:
    """Returns the new upload's id, or the id of the patient's earlier upload with the same samples."""
    upload_id = uuid4()
    _create_partitions(database, summary)
    with database.transaction() as db:
        # Access is checked again, because it may have ended during a long transfer.
        require(db, sender, patient_id, Relation.SELF, Relation.CARE_TEAM)
        if earlier := queries.insert_upload(db, upload_id, patient_id, summary):
            _refuse_if_different(earlier, summary)
            upload_id = earlier.id
        else:
            queries.insert_upload_device(db, upload_id)
            rows = queries.insert_samples(db, read_recordings(folder))
            queries.insert_recordings_and_jobs(db, upload_id, patient_id, summary.posture, rows)
        audit(db, sender, "upload_file", patient_id, subject_id=upload_id)
    return upload_id


def _create_partitions(database: Database, summary: FileSummary) -> None:
    """Uses a short transaction for each week, because creating a partition can block live recordings."""
    weeks = range((summary.ended_at - summary.started_at).days // 7 + 1)
    for moment in (*(summary.started_at + timedelta(weeks=week) for week in weeks), summary.ended_at):
        with database.transaction() as db:
            ensure_partitions(db, moment)


def _refuse_if_different(earlier: queries.EarlierUpload, summary: FileSummary) -> None:
    for field in ("started_at", "posture"):
        if getattr(earlier, field) != getattr(summary, field):
            detail = f"Upload {earlier.id} has the same samples but a different {field}. That upload is kept."
            raise Problem(409, detail, field=field)
