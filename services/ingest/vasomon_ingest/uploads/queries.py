"""The SQL for storing and looking up uploads."""

import secrets
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, fetch_all, fetch_optional
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.domain.signals import Posture
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon.http.paging import Paging
from vasomon.json_types import JsonObject
from vasomon.pipeline.jobs import TURN, Lane, Stage
from vasomon_ingest.recordings.queries import insert_or_find
from vasomon_ingest.uploads.reader_protocol import CutRecording, FileSummary

_SELECT_UPLOADS = """
    SELECT u.id, u.patient_id, u.started_at, u.ended_at, u.created_at, u.channels, u.notes, u.recordings,
           unfinished, parked
    FROM uploads u, LATERAL (
        SELECT count(*) AS unfinished, count(parked_at) AS parked
        FROM pending p JOIN recordings r ON (r.id, r.started_at) = (p.recording_id, p.started_at)
        WHERE p.patient_id = u.patient_id AND task = 'recording' AND r.device_id = u.id
          AND r.started_at BETWEEN u.started_at AND u.ended_at) counts
"""


class UploadRow(NamedTuple):
    """`unfinished` counts the recordings that have not passed every stage, including the `parked` ones."""

    id: UUID
    patient_id: UUID
    started_at: datetime
    ended_at: datetime
    created_at: datetime
    channels: list[JsonObject]
    notes: list[str]
    recordings: int
    unfinished: int
    parked: int


class EarlierUpload(NamedTuple):
    id: UUID
    started_at: datetime
    posture: str | None


class NewRecording(NamedTuple):
    id: UUID
    started_at: datetime
    ended_at: datetime
    content_hash: bytes


def list_uploads(db: Connection, patient_id: UUID, paging: Paging) -> list[UploadRow]:
    query = f"""
        {_SELECT_UPLOADS} WHERE patient_id = %(patient)s AND (created_at, id) < (%(before)s, %(before_id)s)
        ORDER BY created_at DESC, id DESC LIMIT %(limit)s
    """
    return fetch_all(db, UploadRow, query, {"patient": patient_id, **paging.parameters(UUID)})


def find_upload(db: Connection, upload_id: UUID) -> UploadRow | None:
    return fetch_optional(db, UploadRow, f"{_SELECT_UPLOADS} WHERE id = %s", (upload_id,))


def find_visible_upload(db: Connection, upload_id: UUID, viewer_id: UUID) -> UploadRow | None:
    query = f"{_SELECT_UPLOADS} WHERE id = %(upload)s AND patient_id IN ({VISIBLE_PATIENTS})"
    return fetch_optional(db, UploadRow, query, {"upload": upload_id, "viewer": viewer_id})


def insert_upload(
    db: Connection, upload_id: UUID, patient_id: UUID, summary: FileSummary
) -> EarlierUpload | None:
    """Returns None after inserting, or the patient's earlier upload with the same samples.

    The new row's foreign key makes a concurrent erasure of the patient wait, so that it deletes this too.
    """
    channels = msgspec.json.encode(summary.channels).decode()
    return insert_or_find(
        db,
        EarlierUpload,
        "INSERT INTO uploads"
        " (id, patient_id, started_at, ended_at, recordings, posture, channels, notes, content_hash)"
        " VALUES (%(id)s, %(patient)s, %(started_at)s, %(ended_at)s, %(recordings)s, %(posture)s,"
        " %(channels)s, %(notes)s, %(content_hash)s)",
        "SELECT id, started_at, posture FROM uploads"
        " WHERE patient_id = %(patient)s AND content_hash = %(content_hash)s",
        msgspec.structs.asdict(summary) | {"id": upload_id, "patient": patient_id, "channels": channels},
    )


def insert_upload_device(db: Connection, upload_id: UUID) -> None:
    """Every recording needs a device, so an upload gets one with the upload's own id.

    That device has no patient and is revoked. It is therefore never listed, never checked for silence, and
    no token works for it.
    """
    db.execute(
        "INSERT INTO devices (id, upload_id, token_hash, sensor_model, revoked_at)"
        " VALUES (%s, %s, %s, '', now())",
        (upload_id, upload_id, secrets.token_bytes(32)),
    )


def insert_samples(db: Connection, recordings: Iterable[CutRecording]) -> list[NewRecording]:
    """Gives each recording an id, and streams its samples to the database."""
    rows = []
    with db.cursor().copy("COPY samples (recording_id, started_at, channels) FROM STDIN BINARY") as copy:
        copy.set_types(["uuid", "timestamptz", "bytea"])
        for recording in recordings:
            recording_id = new_recording_id(recording.started_at)
            copy.write_row((recording_id, recording.started_at, recording.packed_channels))
            rows.append(
                NewRecording(recording_id, recording.started_at, recording.ended_at, recording.content_hash)
            )
    return rows


def insert_recordings_and_jobs(
    db: Connection, upload_id: UUID, patient_id: UUID, posture: Posture | None, rows: Sequence[NewRecording]
) -> None:
    columns = [list(column) for column in zip(*rows, strict=True)]
    db.execute(
        f"""
        WITH added AS (
            INSERT INTO recordings
                (id, started_at, ended_at, content_hash, received_at, patient_id, device_id, late, posture)
            SELECT *, now(), %s, %s, true, %s
            FROM unnest(%b::uuid[], %b::timestamptz[], %b::timestamptz[], %b::bytea[])
            RETURNING id, patient_id, started_at)
        INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, turn_at)
        SELECT *, %s, %s, clock_timestamp() + {TURN} * (row_number() OVER (ORDER BY started_at) - 1)
        FROM added
        """,
        (patient_id, upload_id, posture, *columns, Stage.DSP, Lane.BACKFILL),
    )
