"""Stores a window's findings: its events and reasons in `windows`, and its values in `measurements`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_values
from vasomon.db.store.alerts import annotate_alerts
from vasomon.db.store.measurements import (
    MeasurementRow,
    Origin,
    add_measurements,
    measurement_from_row,
    replace_measurements,
)
from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Findings
from vasomon.pipeline.batches import as_json

_FINDINGS = msgspec.json.Decoder(Findings)


@dataclass(frozen=True)
class StoredWindow:
    """`origin_id` is the recording's id. A reading is loaded as a window of no length, with its own id."""

    origin_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: Findings
    is_reading: bool = False

    @property
    def key(self) -> tuple[UUID, datetime]:
        return self.origin_id, self.started_at


class _WindowKey(NamedTuple):
    recording_id: UUID
    started_at: datetime


class _WindowRow(NamedTuple):
    """The last four fields are JSON texts that are decoded together, straight into `Findings`."""

    patient_id: UUID
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    measurements: str
    withheld: str
    events: str
    quality: str


_WINDOWS = """json_to_recordset(%s) AS new(
    patient_id uuid, started_at timestamptz, ended_at timestamptz, recording_id uuid,
    withheld jsonb, events jsonb, quality jsonb, waveforms jsonb)"""
_JOINED_COLUMNS = columns_of(MeasurementRow, "m")
_PARTS = ("withheld", "events", "quality", "waveforms")


def save_windows(db: Connection, windows: Sequence[tuple[UUID, StoredWindow]]) -> None:
    """Takes each window with its patient's id. Saving one again supersedes its changed measurements."""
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
    inserted = fetch_all(
        db,
        _WindowKey,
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
    changed_kinds = fetch_values(
        db,
        str,
        "SELECT event->>'kind' AS kind FROM windows, jsonb_array_elements(events) AS event"
        " WHERE patient_id = %s AND recording_id = %s AND started_at = %s"
        " AND NOT %s::jsonb @> jsonb_build_array(event)",
        (patient_id, *window.key, as_json(window.findings.events)),
    )
    if changed_kinds:
        annotate_alerts(db, patient_id, window.origin_id, set(changed_kinds))


def _update_window(db: Connection, row: Mapping[str, object]) -> None:
    db.execute(
        f"UPDATE windows SET {', '.join(f'{part} = %({part})s' for part in _PARTS)}"
        " WHERE patient_id = %(patient_id)s AND started_at = %(started_at)s"
        " AND recording_id = %(recording_id)s",
        {**row, **{part: as_json(row[part]) for part in _PARTS}},
    )


def load_windows(
    db: Connection, spans: Mapping[UUID, tuple[datetime, datetime]], codes: Collection[Code]
) -> dict[UUID, list[StoredWindow]]:
    """Returns each patient's windows that start in that patient's span [since, until), oldest first.

    The windows have only the measurements of `codes`, and no waveforms.
    """
    rows = fetch_all(
        db,
        _WindowRow,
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
    """Returns the patient's readings from [since, until) that have measurements of `codes`, oldest first."""
    rows = fetch_all(
        db,
        MeasurementRow,
        f"""
        SELECT {_JOINED_COLUMNS} FROM readings r JOIN measurements m
          ON m.patient_id = r.patient_id AND m.measured_at = r.taken_at AND m.reading_id = r.id
        WHERE r.patient_id = %(patient)s AND taken_at >= %(since)s AND taken_at < %(until)s
          AND code = ANY(%(codes)s)
          AND measured_at >= %(since)s AND measured_at < %(until)s AND superseded_at IS NULL
        ORDER BY taken_at, m.id
        """,
        {"patient": patient_id, "since": since, "until": until, "codes": list(codes)},
    )
    readings: dict[UUID, StoredWindow] = {}
    for row in rows:
        if reading_id := row.reading_id:
            empty = StoredWindow(
                reading_id, row.measured_at, row.measured_at, Findings([], [], []), is_reading=True
            )
            readings.setdefault(reading_id, empty).findings.measurements.append(measurement_from_row(row))
    return list(readings.values())


def _window_from_row(row: _WindowRow) -> StoredWindow:
    findings = _FINDINGS.decode(
        f'{{"measurements":{row.measurements},"withheld":{row.withheld},'
        f'"events":{row.events},"quality":{row.quality}}}'
    )
    return StoredWindow(row.recording_id, row.started_at, row.ended_at, findings)
