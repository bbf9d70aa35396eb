"""Writes an upload whole or not at all, and once however often it is sent."""

import secrets
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from uuid import UUID, uuid4

import msgspec

from vasomon.db.connections import Connection, Database
from vasomon.db.store.audit import audit
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.http.access import Relation, require
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person
from vasomon.pipeline.jobs import TURN, Lane, Stage
from vasomon_ingest.recordings.queries import insert_or_find
from vasomon_ingest.uploads.reader_protocol import Contents, Piece, read_pieces


def store_upload(
    database: Database, sender: Person, patient_id: UUID, contents: Contents, folder: Path
) -> UUID:
    """Returns its id, which is that of an earlier upload of the same samples if there is one."""
    upload_id = uuid4()
    _ensure_partitions(database, contents)
    with database.transaction() as db:
        # Again, since the transfer may have taken long.
        require(db, sender, patient_id, Relation.SELF, Relation.CARE_TEAM)
        earlier_id = _claim(db, upload_id, patient_id, contents)
        if earlier_id is None:
            _add_recordings(db, upload_id, patient_id, contents, folder)
        audit(db, sender, "upload_file", patient_id, subject_id=earlier_id or upload_id)
    return earlier_id or upload_id


def _ensure_partitions(database: Database, contents: Contents) -> None:
    """Each in a short transaction, since making one takes a lock that live recordings may need."""
    weeks = range((contents.ended_at - contents.started_at).days // 7 + 1)
    for moment in (*(contents.started_at + timedelta(weeks=week) for week in weeks), contents.ended_at):
        with database.transaction() as db:
            db.execute("SELECT ensure_partitions(%s)", (moment,))


def _claim(db: Connection, upload_id: UUID, patient_id: UUID, contents: Contents) -> UUID | None:
    """The new row's foreign key also keeps an erasure from passing this upload by."""
    channels = msgspec.json.encode(contents.channels).decode()
    earlier = insert_or_find(
        db,
        "INSERT INTO uploads"
        " (id, patient_id, started_at, ended_at, recordings, posture, channels, notes, content_hash)"
        " VALUES (%(id)s, %(patient)s, %(started_at)s, %(ended_at)s, %(recordings)s, %(posture)s,"
        " %(channels)s, %(notes)s, %(content_hash)s)",
        "SELECT * FROM uploads WHERE patient_id = %(patient)s AND content_hash = %(content_hash)s",
        msgspec.structs.asdict(contents) | {"id": upload_id, "patient": patient_id, "channels": channels},
    )
    if earlier is None:
        return None
    for field in ("started_at", "posture"):
        if getattr(earlier, field) != getattr(contents, field):
            detail = f"Upload {earlier.id} has the same samples with another {field}, and is kept."
            raise Problem(409, detail, field=field)
    earlier_id: UUID = earlier.id
    return earlier_id


def _add_recordings(
    db: Connection, upload_id: UUID, patient_id: UUID, contents: Contents, folder: Path
) -> None:
    # With no patient and revoked, the device is in no list or watch, and no token opens it.
    db.execute(
        "INSERT INTO devices (id, upload_id, token_hash, sensor_model, revoked_at)"
        " VALUES (%s, %s, %s, '', now())",
        (upload_id, upload_id, secrets.token_bytes(32)),
    )
    rows = _add_samples(db, read_pieces(folder))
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
        (
            *(patient_id, upload_id, contents.posture),
            *map(list, zip(*rows, strict=True)),
            *(Stage.DSP, Lane.BACKFILL),
        ),
    )


def _add_samples(db: Connection, pieces: Iterator[Piece]) -> list[tuple[UUID, datetime, datetime, bytes]]:
    """Returns each recording's id, start, end and hash."""
    rows = []
    with db.cursor().copy("COPY samples (recording_id, started_at, channels) FROM STDIN BINARY") as copy:
        copy.set_types(["uuid", "timestamptz", "bytea"])
        for piece in pieces:
            recording_id = new_recording_id(piece.started_at)
            copy.write_row((recording_id, piece.started_at, piece.packed_channels))
            rows.append((recording_id, piece.started_at, piece.ended_at, piece.content_hash))
    return rows
