"""A window's findings: a row in `windows` for its events and reasons, and a row for each measurement."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import msgspec

from vasomon.database import Connection
from vasomon.findings import Code, Evidence, Findings, Measurement
from vasomon.signals import Site


@dataclass(frozen=True)
class StoredWindow:
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: Findings


def save_window(db: Connection, patient_id: UUID, window: StoredWindow) -> None:
    findings = window.findings
    db.execute(
        """
        WITH window_row AS (
            INSERT INTO windows (patient_id, started_at, ended_at, recording_id, withheld, events, quality)
            VALUES (%(patient)s, %(start)s, %(end)s, %(recording)s, %(withheld)s, %(events)s, %(quality)s))
        INSERT INTO measurements (patient_id, measured_at, recording_id, code, value, unit, site, method,
                                  evidence, interval_low, interval_high, label, model_version)
        SELECT %(patient)s, %(start)s, %(recording)s, code, value, unit, site, method,
               evidence, m.interval[1], m.interval[2], label, model_version
        FROM json_to_recordset(%(measurements)s) AS m(
            code text, value float8, unit text, site text, method text,
            evidence text, "interval" float8[], label text, model_version text)
        """,
        {
            "patient": patient_id,
            "recording": window.recording_id,
            "start": window.started_at,
            "end": window.ended_at,
            "withheld": _json(findings.withheld),
            "events": _json(findings.events),
            "quality": _json(findings.quality),
            "measurements": _json(findings.measurements),
        },
    )


def load_windows(
    db: Connection, patient_id: UUID, since: datetime, until: datetime, codes: Collection[Code]
) -> list[StoredWindow]:
    """Windows that start in [since, until), oldest first, with their measurements of the given codes."""
    values: dict[tuple[UUID, datetime], list[Measurement]] = defaultdict(list)
    for row in db.execute(
        "SELECT * FROM measurements"
        " WHERE patient_id = %s AND code = ANY(%s) AND measured_at >= %s AND measured_at < %s ORDER BY id",
        (patient_id, list(codes), since, until),
    ):
        values[row.recording_id, row.measured_at].append(measurement_from_row(row))
    rows = db.execute(
        "SELECT * FROM windows WHERE patient_id = %s AND started_at >= %s AND started_at < %s"
        " ORDER BY started_at, recording_id",
        (patient_id, since, until),
    )
    return [_window_from_row(row, values[row.recording_id, row.started_at]) for row in rows]


def _window_from_row(row: Any, measurements: list[Measurement]) -> StoredWindow:
    stored = {"measurements": [], "withheld": row.withheld, "events": row.events, "quality": row.quality}
    findings = msgspec.structs.replace(msgspec.convert(stored, Findings), measurements=measurements)
    return StoredWindow(row.recording_id, row.started_at, row.ended_at, findings)


def measurement_from_row(row: Any) -> Measurement:
    return Measurement(
        code=Code(row.code),
        value=row.value,
        unit=row.unit,
        site=Site(row.site) if row.site else None,
        method=row.method,
        evidence=Evidence(row.evidence),
        interval=None if row.interval_low is None else (row.interval_low, row.interval_high),
        label=row.label,
        model_version=row.model_version,
    )


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
