"""The SQL for admitting, storing and looking up recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import (
    Connection,
    Parameters,
    RowT,
    fetch_all,
    fetch_one,
    fetch_optional,
    fetch_optional_value,
    fetch_values,
)
from vasomon.db.store.recording_ids import start_bounds
from vasomon.domain.signals import Posture
from vasomon.http.tokens import WORKING_DEVICES
from vasomon.pipeline.batches import as_json
from vasomon.pipeline.jobs import Lane
from vasomon_ingest.clocks.dating import Handover
from vasomon_ingest.clocks.estimate import Clock
from vasomon_ingest.recordings.validation import BootSequence

# A batch of `RecordingRow`s, passed as one JSON parameter and read as the table `sent`.
_SENT_ROWS = """json_to_recordset(%(rows)s) AS sent(
    id uuid, device_id uuid, patient_id uuid, started_at timestamptz, ended_at timestamptz,
    received_at timestamptz, late boolean, content_hash text, posture text,
    own_started_at timestamptz, worn_at timestamptz)"""
# Whether the device of the row `sent` still has that row's patient. The lock makes an erasure of the patient
# wait, so that it also deletes what is written under this condition.
STILL_WITH_PATIENT = """EXISTS (
    SELECT FROM devices JOIN people ON people.id = devices.patient_id
    WHERE devices.id = sent.device_id AND people.id = sent.patient_id FOR KEY SHARE OF people)"""


@dataclass(frozen=True)
class RecordingRow:
    """A row of the table `recordings`. `patient_id` is filled in just before the row is inserted.

    The recording belongs to whoever had the device at `worn_at`. If its times were corrected,
    `own_started_at` is the start that the device gave.
    """

    id: UUID
    device_id: UUID
    started_at: datetime
    ended_at: datetime
    received_at: datetime
    late: bool
    content_hash: bytes
    posture: Posture | None
    own_started_at: datetime | None
    worn_at: datetime
    patient_id: UUID | None = None

    @property
    def lane(self) -> Lane:
        return Lane.BACKFILL if self.late else Lane.LIVE


class SendingDevice(NamedTuple):
    """A device with a valid token, and how many of its recordings wait for analysis in each lane."""

    token_hash: bytes
    id: UUID
    waiting_live: int
    waiting_backfill: int
    patient_id: UUID
    clock_json: str | None
    handed_over_at: datetime | None
    has_sent: bool
    was_corrected: bool
    is_refused: bool

    @property
    def clock(self) -> Clock:
        return msgspec.json.decode(self.clock_json, type=Clock) if self.clock_json else Clock()

    @property
    def handover(self) -> Handover | None:
        return Handover(self.handed_over_at, self.has_sent) if self.handed_over_at else None

    def waiting_in(self, lane: Lane) -> int:
        return self.waiting_live if lane == Lane.LIVE else self.waiting_backfill


class LiveBacklog(NamedTuple):
    """`oldest_s` is the longest wait among the jobs that have not failed, or 0 if there are none."""

    waiting: int
    oldest_s: float


class EarlierRecording(NamedTuple):
    id: UUID
    content_hash: bytes


class SameOwnStart(NamedTuple):
    """A stored recording, found by the start that its device gave. `started_at` is the stored start."""

    id: UUID
    content_hash: bytes
    device_id: UUID
    started_at: datetime
    received_at: datetime


class StatusRow(NamedTuple):
    id: UUID
    device_id: UUID
    patient_id: UUID
    started_at: datetime
    ended_at: datetime
    late: bool
    status: Literal["processing", "parked", "done"]


class _RecordingPatient(NamedTuple):
    recording_id: UUID
    patient_id: UUID


def load_live_backlog(db: Connection) -> LiveBacklog:
    query = """
        SELECT count(*) AS waiting,
               coalesce(extract(epoch FROM now() - min(queued_at) FILTER (WHERE error IS NULL)), 0)::float8
                   AS oldest_s
        FROM pending WHERE lane = 'live' AND parked_at IS NULL
    """
    return fetch_one(db, LiveBacklog, query)


def lock_sending_devices(db: Connection, token_hashes: Sequence[bytes]) -> list[SendingDevice]:
    """Returns the devices whose tokens are valid, and keeps other replicas from them until the commit.

    Two replicas could otherwise correct one recording by different amounts, and store it twice. The lock has
    a statement of its own, so that the query sees what the last holder wrote.
    """
    keys = sorted(int.from_bytes(token_hash[:8], signed=True) for token_hash in token_hashes)
    db.execute("SELECT pg_advisory_xact_lock(key) FROM unnest(%b::bigint[]) AS key", (keys,))
    query = f"""
        SELECT sent AS token_hash, device.id, waiting.*, own.*,
               (SELECT estimate::text FROM device_clocks WHERE device_id = device.id) AS clock_json,
               (SELECT max(ended_at) FROM past_assignments WHERE device_id = device.id AND token_replaced)
                   AS handed_over_at,
               (SELECT true FROM corrected_recordings WHERE device_id = device.id LIMIT 1) IS NOT NULL
                   AS was_corrected,
               (SELECT true FROM device_refusals WHERE device_id = device.id) IS NOT NULL AS is_refused
        FROM unnest(%b::bytea[]) AS sent,
        LATERAL ({WORKING_DEVICES} AND token_hash = sent LIMIT 1) device,
        LATERAL (SELECT patient_id, last_seen_at IS NOT NULL AS has_sent FROM devices
                 WHERE id = device.id LIMIT 1) own,
        LATERAL (SELECT count(*) FILTER (WHERE lane = 'live') AS waiting_live,
                        count(*) FILTER (WHERE lane = 'backfill') AS waiting_backfill
                 FROM pending WHERE device_id = device.id AND parked_at IS NULL) waiting
    """
    return fetch_all(db, SendingDevice, query, (list(token_hashes),))


def load_with_same_own_start(db: Connection, own_starts: Mapping[UUID, datetime]) -> list[SameOwnStart]:
    """Takes a start for each device, and finds its recordings with that start, corrected or not."""
    query = """
        SELECT found.* FROM unnest(%s::uuid[], %s::timestamptz[]) AS sent(device, own_start), LATERAL (
            (SELECT id, content_hash, device_id, started_at, received_at FROM recordings
             WHERE device_id = device AND started_at = own_start LIMIT 1)
            UNION ALL SELECT recording_id, content_hash, device_id, started_at, received_at
            FROM corrected_recordings WHERE device_id = device AND own_started_at = own_start) found
    """
    return fetch_all(db, SameOwnStart, query, (list(own_starts), list(own_starts.values())))


def find_previous_end(
    db: Connection, device_id: UUID, boot: BootSequence, earliest_start: datetime, latest_start: datetime
) -> datetime | None:
    """Returns the end of the recording with the previous sequence number, if it started in this period."""
    query = """
        SELECT ended_at FROM recording_sequences s JOIN recordings r ON r.id = s.recording_id
        WHERE s.device_id = %s AND boot_id = %s AND sequence = %s
          AND started_at BETWEEN %s AND %s
    """
    parameters = (device_id, boot.boot_id, boot.sequence - 1, earliest_start, latest_start)
    return fetch_optional_value(db, datetime, query, parameters)


def lock_patients_of(db: Connection, rows: Sequence[RecordingRow]) -> dict[UUID, UUID]:
    """Returns, by recording id, the patient who had the device at that recording's `worn_at`.

    The lock makes a concurrent erasure of the patient wait, so that it also deletes these recordings.
    """
    query = f"""
        SELECT sent.id AS recording_id, wearer.id AS patient_id FROM {_SENT_ROWS}, LATERAL (
            SELECT id FROM people WHERE id = (
                SELECT patient_id FROM (
                    SELECT patient_id, ended_at FROM past_assignments WHERE device_id = sent.device_id
                    UNION ALL SELECT patient_id, 'infinity' FROM devices WHERE id = sent.device_id) wearers
                WHERE ended_at > sent.worn_at ORDER BY ended_at LIMIT 1)
            FOR KEY SHARE) wearer
    """
    return dict(fetch_all(db, _RecordingPatient, query, {"rows": as_json(rows)}))


def claim_sequence(db: Connection, row: RecordingRow, boot: BootSequence) -> EarlierRecording | None:
    """Returns None if the sequence number was free, and otherwise the recording that has it."""
    return insert_or_find(
        db,
        EarlierRecording,
        "INSERT INTO recording_sequences (device_id, boot_id, sequence, recording_id, content_hash)"
        " VALUES (%(device_id)s, %(boot_id)s, %(sequence)s, %(id)s, %(content_hash)s)",
        "SELECT recording_id AS id, content_hash FROM recording_sequences"
        " WHERE device_id = %(device_id)s AND boot_id = %(boot_id)s AND sequence = %(sequence)s",
        vars(row) | vars(boot),
    )


def insert_or_find(
    db: Connection, row_type: type[RowT], insert: str, find: str, parameters: Parameters
) -> RowT | None:
    """Returns None if the row was inserted, and otherwise the existing row that it conflicts with.

    If two transactions insert the same row at once, the second waits until the first has committed.
    """
    if db.execute(f"{insert} ON CONFLICT DO NOTHING", parameters).rowcount:
        return None
    return fetch_one(db, row_type, find, parameters)


def ensure_partitions(db: Connection, moment: datetime) -> None:
    db.execute("SELECT ensure_partitions(%s)", (moment,))


def insert_recordings(db: Connection, rows: Sequence[RecordingRow]) -> set[UUID]:
    """Returns the ids of the inserted rows. A row is skipped if its device has one with the same start."""
    for moment in {at.date(): at for row in rows for at in (row.started_at, row.ended_at)}.values():
        ensure_partitions(db, moment)
    insert = f"""
        INSERT INTO recordings
            (id, started_at, ended_at, received_at, patient_id, device_id, late, content_hash, posture)
        SELECT id, started_at, ended_at, received_at, patient_id, device_id, late,
               decode(content_hash, 'base64'), posture
        FROM {_SENT_ROWS} ON CONFLICT DO NOTHING RETURNING id
    """
    return set(fetch_values(db, UUID, insert, {"rows": as_json(rows)}))


def insert_own_starts(db: Connection, rows: Sequence[RecordingRow]) -> None:
    insert = f"""
        INSERT INTO corrected_recordings
            (device_id, own_started_at, content_hash, recording_id, patient_id, started_at, received_at)
        SELECT device_id, own_started_at, decode(content_hash, 'base64'), id, patient_id, started_at,
               received_at
        FROM {_SENT_ROWS}
    """
    db.execute(insert, {"rows": as_json(rows)})


def load_with_same_start(db: Connection, row: RecordingRow) -> EarlierRecording:
    query = "SELECT id, content_hash FROM recordings WHERE device_id = %s AND started_at = %s"
    return fetch_one(db, EarlierRecording, query, (row.device_id, row.started_at))


def insert_samples_and_mark_seen(
    db: Connection, rows: Sequence[RecordingRow], packed_channels: list[bytes]
) -> None:
    """A device's row is updated at most once a second, unless its data has just stopped being late.

    A back-fill would otherwise rewrite that row for every recording.
    """
    db.execute(
        f"""
        WITH seen AS (
            UPDATE devices SET last_seen_at = now(),
                               late_since = CASE WHEN late THEN coalesce(late_since, now()) END
            FROM {_SENT_ROWS} WHERE devices.id = device_id
            AND (last_seen_at IS NULL OR last_seen_at < now() - interval '1 second'
                 OR (late_since IS NOT NULL AND NOT late)))
        INSERT INTO samples (recording_id, started_at, channels)
        SELECT (sent->>'id')::uuid, (sent->>'started_at')::timestamptz, channels
        FROM ROWS FROM (json_array_elements(%(rows)s), unnest(%(channels)b::bytea[])) AS _(sent, channels)
        """,
        {"rows": as_json(rows), "channels": packed_channels},
    )


def find_status(db: Connection, recording_id: UUID) -> StatusRow | None:
    query = """
        SELECT r.id, r.device_id, r.patient_id, r.started_at, r.ended_at, r.late,
               CASE WHEN p.stage IS NULL THEN 'done'
                    WHEN p.parked_at IS NULL THEN 'processing' ELSE 'parked' END AS status
        FROM recordings r LEFT JOIN pending p ON p.recording_id = r.id
        WHERE r.id = %s AND r.started_at >= %s AND r.started_at < %s
    """
    return fetch_optional(db, StatusRow, query, (recording_id, *start_bounds(recording_id)))
