"""Loads windows by source, so that an episode never mixes an uploaded file with a device or another file."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all
from vasomon.db.store.findings import StoredWindow, load_reading_findings, load_windows
from vasomon.domain.findings import Code
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon.pipeline.jobs import Job, Lane


class _UploadedRecording(NamedTuple):
    recording_id: UUID
    upload_id: UUID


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
    """Returns one upload's windows, oldest first. With no upload, returns those of devices and readings."""
    since, until = span
    found = load_windows(db, {patient_id: span}, codes)[patient_id]
    found += load_reading_findings(db, patient_id, since, until, codes)
    # This is read after the windows, so that it includes every upload that those windows come from.
    uploaded = _uploaded(db, patient_id, since - timedelta(seconds=MAX_RECORDING_S), until)
    own = (window for window in found if uploaded.get(window.origin_id) == upload_id)
    return sorted(own, key=lambda window: window.started_at)


def _uploaded(db: Connection, patient_id: UUID, since: datetime, until: datetime) -> dict[UUID, UUID]:
    """Maps each uploaded recording that starts in this time to its upload."""
    rows = fetch_all(
        db,
        _UploadedRecording,
        "SELECT r.id AS recording_id, u.id AS upload_id FROM uploads u JOIN recordings r ON device_id = u.id"
        " WHERE u.patient_id = %s AND r.started_at BETWEEN %s AND %s",
        (patient_id, since, until),
    )
    return dict(rows)
