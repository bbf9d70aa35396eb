"""A window's findings: a row in `windows` for its events and reasons, and a row for each measurement."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import msgspec

from vasomon.database import Connection
from vasomon.findings import Code, Findings, Measurement
from vasomon.store.measurements import Origin, add_measurements, measurement_from_row, replace_measurements


@dataclass(frozen=True)
class StoredWindow:
    """`origin_id` is the recording's id. A reading's findings take the same form, with no duration."""

    origin_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: Findings
    is_reading: bool = False

    @property
    def key(self) -> tuple[UUID, datetime]:
        return self.origin_id, self.started_at


def save_window(db: Connection, patient_id: UUID, window: StoredWindow) -> None:
    """Saving a window again supersedes the measurements that have changed."""
    findings = window.findings
    row = {
        "patient": patient_id,
        "recording": window.origin_id,
        "start": window.started_at,
        "end": window.ended_at,
        "withheld": _json(findings.withheld),
        "events": _json(findings.events),
        "quality": _json(findings.quality),
        "waveforms": _json(findings.waveforms),
    }
    origin = Origin(patient_id, window.started_at, window.origin_id)
    if db.execute(
        "INSERT INTO windows"
        " (patient_id, started_at, ended_at, recording_id, withheld, events, quality, waveforms)"
        " VALUES (%(patient)s, %(start)s, %(end)s, %(recording)s, %(withheld)s, %(events)s, %(quality)s,"
        " %(waveforms)s) ON CONFLICT DO NOTHING",
        row,
    ).rowcount:
        add_measurements(db, origin, findings.measurements)
        return
    db.execute(
        "UPDATE windows SET withheld = %(withheld)s, events = %(events)s, quality = %(quality)s,"
        " waveforms = %(waveforms)s"
        " WHERE patient_id = %(patient)s AND started_at = %(start)s AND recording_id = %(recording)s",
        row,
    )
    replace_measurements(db, origin, findings.measurements)


def load_windows(
    db: Connection, patient_id: UUID, since: datetime, until: datetime, codes: Collection[Code]
) -> list[StoredWindow]:
    """Windows that start in [since, until), oldest first, with measurements of these codes; no waveforms."""
    values: dict[tuple[UUID, datetime], list[Measurement]] = defaultdict(list)
    for row in db.execute(
        "SELECT * FROM measurements WHERE superseded_at IS NULL"
        " AND patient_id = %s AND code = ANY(%s) AND measured_at >= %s AND measured_at < %s ORDER BY id",
        (patient_id, list(codes), since, until),
    ):
        values[row.recording_id, row.measured_at].append(measurement_from_row(row))
    rows = db.execute(
        "SELECT recording_id, started_at, ended_at, withheld, events, quality FROM windows"
        " WHERE patient_id = %s AND started_at >= %s AND started_at < %s"
        " ORDER BY started_at, recording_id",
        (patient_id, since, until),
    )
    return [_window_from_row(row, values[row.recording_id, row.started_at]) for row in rows]


def load_reading_findings(
    db: Connection, patient_id: UUID, since: datetime, until: datetime, codes: Collection[Code]
) -> list[StoredWindow]:
    """The same, for the readings taken in that time."""
    values: dict[tuple[UUID, datetime], list[Measurement]] = defaultdict(list)
    for row in db.execute(
        """
        SELECT m.* FROM readings r JOIN measurements m
          ON m.patient_id = r.patient_id AND m.measured_at = r.taken_at AND m.reading_id = r.id
        WHERE r.patient_id = %(patient)s AND taken_at >= %(since)s AND taken_at < %(until)s
          AND code = ANY(%(codes)s)
          AND measured_at >= %(since)s AND measured_at < %(until)s AND superseded_at IS NULL
        ORDER BY taken_at, m.id
        """,
        {"patient": patient_id, "since": since, "until": until, "codes": list(codes)},
    ):
        values[row.reading_id, row.measured_at].append(measurement_from_row(row))
    return [
        StoredWindow(id_, at, at, Findings(found, [], []), is_reading=True)
        for (id_, at), found in values.items()
    ]


def _window_from_row(row: Any, measurements: list[Measurement]) -> StoredWindow:
    stored = {"measurements": [], "withheld": row.withheld, "events": row.events, "quality": row.quality}
    findings = msgspec.structs.replace(msgspec.convert(stored, Findings), measurements=measurements)
    return StoredWindow(row.recording_id, row.started_at, row.ended_at, findings)


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
