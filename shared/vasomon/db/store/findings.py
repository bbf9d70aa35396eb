"""Stores a window's findings: its events and reasons in `windows`, and its values in `measurements`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all, fetch_values
from vasomon.db.store.alerts import annotate_alerts
from vasomon.db.store.measurements import (
    Origin,
    add_measurements,
    replace_measurements,
)
from vasomon.domain.findings import Findings
from vasomon.pipeline.batches import as_json


@dataclass(frozen=True)
class StoredWindow:
    """`origin_id` is the recording's id."""

    origin_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: Findings

    @property
    def key(self) -> tuple[UUID, datetime]:
        return self.origin_id, self.started_at


class _WindowKey(NamedTuple):
    recording_id: UUID
    started_at: datetime


_WINDOWS = """json_to_recordset(%s) AS new(
    patient_id uuid, started_at timestamptz, ended_at timestamptz, recording_id uuid,
    withheld jsonb, events jsonb, quality jsonb, waveforms jsonb)"""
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
