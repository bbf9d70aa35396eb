"""A window's findings: a row in `windows` for its events and reasons, and a row for each measurement."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import annotate_alerts
from vasomon.db.store.measurements import Origin, add_measurements, measurement_from_row, replace_measurements
from vasomon.domain.findings import Code, Findings, Measurement
from vasomon.pipeline.batches import as_json

_FINDINGS = msgspec.json.Decoder(Findings)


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


_WINDOWS = """json_to_recordset(%s) AS new(
    patient_id uuid, started_at timestamptz, ended_at timestamptz, recording_id uuid,
    withheld jsonb, events jsonb, quality jsonb, waveforms jsonb)"""
_PARTS = ("withheld", "events", "quality", "waveforms")


def save_windows(db: Connection, windows: Sequence[tuple[UUID, StoredWindow]]) -> None:
    """Each with its patient's id. Saving a window again supersedes the measurements that have changed."""
    rows = [
        {
            "patient_id": patient_id,
            "started_at": w.started_at,
            "ended_at": w.ended_at,
            "recording_id": w.origin_id,
        }
        | {part: getattr(w.findings, part) for part in _PARTS}
        for patient_id, w in windows
    ]
    inserted = db.execute(
        f"INSERT INTO windows (patient_id, started_at, ended_at, recording_id, {', '.join(_PARTS)})"
        f" SELECT * FROM {_WINDOWS} ON CONFLICT DO NOTHING RETURNING recording_id, started_at",
        (as_json(rows),),
    )
    new, added = set(inserted), {}
    for (patient_id, window), row in zip(windows, rows, strict=True):
        origin = Origin(patient_id, window.started_at, window.origin_id)
        if window.key in new:
            added[origin] = window.findings.measurements
        else:
            _annotate_changed_events(db, patient_id, window)
            _update_window(db, row)
            replace_measurements(db, origin, window.findings.measurements)
    add_measurements(db, added)


def _annotate_changed_events(db: Connection, patient_id: UUID, window: StoredWindow) -> None:
    gone = db.execute(
        "SELECT event->>'kind' AS kind FROM windows, jsonb_array_elements(events) AS event"
        " WHERE patient_id = %s AND recording_id = %s AND started_at = %s"
        " AND NOT %s::jsonb @> jsonb_build_array(event)",
        (patient_id, *window.key, as_json(window.findings.events)),
    ).fetchall()
    if gone:
        annotate_alerts(db, patient_id, window.origin_id, {event.kind for event in gone})


def _update_window(db: Connection, row: dict[str, Any]) -> None:
    db.execute(
        f"UPDATE windows SET {', '.join(f'{part} = %({part})s' for part in _PARTS)}"
        " WHERE patient_id = %(patient_id)s AND started_at = %(started_at)s"
        " AND recording_id = %(recording_id)s",
        row | {part: as_json(row[part]) for part in _PARTS},
    )


def load_windows(
    db: Connection, spans: Mapping[UUID, tuple[datetime, datetime]], codes: Collection[Code]
) -> dict[UUID, list[StoredWindow]]:
    """Of each patient, those that start in [since, until), oldest first.

    They have the measurements of these codes, and no waveforms.
    """
    rows = db.execute(
        """
        SELECT w.*, (
            SELECT coalesce(json_agg(json_build_object(
                'code', code, 'value', value, 'unit', unit, 'method', method, 'evidence', evidence,
                'site', site, 'label', label, 'model_version', model_version, 'explanation', explanation,
                'calibration_age_s', calibration_age_s, 'missing', coalesce(missing, '{}'),
                'interval', CASE WHEN interval_low IS NOT NULL THEN ARRAY[interval_low, interval_high] END
            ) ORDER BY id), '[]')::text
            FROM measurements WHERE patient_id = w.patient_id AND code = ANY(%(codes)s::text[])
              AND measured_at = w.started_at AND measured_at >= %(first)s AND measured_at < %(last)s
              AND recording_id = w.recording_id AND superseded_at IS NULL) AS measurements
        FROM json_each(%(spans)s) AS span, LATERAL (
            SELECT patient_id, recording_id, started_at, ended_at, withheld::text, events::text, quality::text
            FROM windows WHERE patient_id = key::uuid AND started_at >= %(first)s AND started_at < %(last)s
              AND started_at >= (span.value->>0)::timestamptz AND started_at < (span.value->>1)::timestamptz
            ORDER BY started_at, recording_id) w
        """,
        {
            "spans": as_json(spans),
            "codes": "{" + ",".join(codes) + "}",
            "first": min(since for since, _ in spans.values()),
            "last": max(until for _, until in spans.values()),
        },
    )
    found: dict[UUID, list[StoredWindow]] = {patient_id: [] for patient_id in spans}
    for row in rows:
        found[row.patient_id].append(_window_from_row(row))
    return found


def load_reading_findings(
    db: Connection, patient_id: UUID, since: datetime, until: datetime, codes: Collection[Code]
) -> list[StoredWindow]:
    """The same for one patient's readings."""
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


def _window_from_row(row: Any) -> StoredWindow:
    parts = ",".join(
        f'"{name}":{getattr(row, name)}' for name in ("measurements", "withheld", "events", "quality")
    )
    return StoredWindow(row.recording_id, row.started_at, row.ended_at, _FINDINGS.decode("{" + parts + "}"))
