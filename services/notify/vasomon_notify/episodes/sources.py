"""Keeps each uploaded file's episodes apart from the devices', and from every other file's."""

from collections.abc import Collection
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.findings import StoredWindow, load_reading_findings, load_windows
from vasomon.domain.findings import Code
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon.pipeline.jobs import Job, Lane


def upload_of(db: Connection, job: Job) -> UUID | None:
    if job.lane == Lane.LIVE:
        return None
    return _uploaded(db, job.patient_id, job.started_at, job.started_at).get(job.recording_id)


def load_source(
    db: Connection,
    patient_id: UUID,
    upload_id: UUID | None,
    span: tuple[datetime, datetime],
    codes: Collection[Code],
) -> list[StoredWindow]:
    """The windows of one upload; or, for None, those of the devices and the readings. Oldest first."""
    since, until = span
    found = load_windows(db, {patient_id: span}, codes)[patient_id]
    found += load_reading_findings(db, patient_id, since, until, codes)
    # After the windows, so that an upload which has one among them is seen here too.
    uploaded = _uploaded(db, patient_id, since - timedelta(seconds=MAX_RECORDING_S), until)
    own = (window for window in found if uploaded.get(window.origin_id) == upload_id)
    return sorted(own, key=lambda window: window.started_at)


def _uploaded(db: Connection, patient_id: UUID, since: datetime, until: datetime) -> dict[UUID, UUID]:
    """The upload of each recording that came from one, and starts in this time."""
    rows = db.execute(
        "SELECT r.id, device_id FROM uploads u JOIN recordings r ON device_id = u.id"
        " WHERE u.patient_id = %s AND r.started_at BETWEEN %s AND %s",
        (patient_id, since, until),
    )
    return {row.id: row.device_id for row in rows}
