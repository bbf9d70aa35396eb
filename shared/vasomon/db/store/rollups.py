"""Measurements packed by the hour, so that a long trend reads one row for each hour instead of 120.

A new or superseded measurement marks its hour as stale. For a stale hour, readers use the measurements
themselves, so a trend is exact even before inference has packed that hour again.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, Database, fetch_all, fetch_optional
from vasomon.db.store.latest import NOT_HELD
from vasomon.domain.catalogue import Code, Pooling
from vasomon.domain.signals import WINDOW_S
from vasomon.pipeline.jobs import Stage, lock_patient

HOUR = timedelta(hours=1)

# Part of a statement that has `origins`. The random delay spreads the patients' roll-ups over the hour.
MARK_STALE = """
    INSERT INTO stale_hours
    SELECT patient_id, hour,
           greatest(hour + interval '65 minutes' + random() * interval '50 minutes', now() + interval '10 s')
    FROM origins, date_trunc('hour', measured_at, 'UTC') AS hour ON CONFLICT DO NOTHING
"""
_SERIES = "code, site, method, evidence, unit"


def _codes_pooled_as(*ways: Pooling) -> str:
    return ", ".join(f"'{code}'" for code in Code if code.definition.pooling in ways)


_SAME_WINDOW = "o.patient_id = m.patient_id AND o.recording_id = m.recording_id"
_WEIGHT = f"""CASE
    WHEN code IN ({_codes_pooled_as(Pooling.SUM, Pooling.SHARE_OF_TIME)}) THEN float8send(coalesce((
        SELECT extract(epoch FROM ended_at - started_at)::float8 FROM windows o
        WHERE {_SAME_WINDOW} AND o.started_at = m.measured_at LIMIT 1), {WINDOW_S}))
    WHEN code IN ({_codes_pooled_as(Pooling.SHARE_OF_BEATS)}) THEN float8send(coalesce((
        SELECT o.value FROM measurements o WHERE {_SAME_WINDOW} AND o.measured_at = m.measured_at
        AND o.code = '{Code.LABELLED_BEATS}' AND o.superseded_at IS NULL LIMIT 1), 1))
    ELSE '' END"""
_PACKED = f"""
    avg(interval_low) AS interval_low, avg(interval_high) AS interval_high, {_SERIES},
    string_agg(float8send(value) || {_WEIGHT}, '') AS packed
    FROM measurements m WHERE patient_id = %(patient)s AND code = ANY(%(codes)s) AND superseded_at IS NULL
      AND {NOT_HELD}
"""
_BY_THE_HOUR = f"""
    WITH stale AS MATERIALIZED (
        SELECT hour FROM stale_hours
        WHERE patient_id = %(patient)s AND hour >= %(since)s AND hour < %(until)s)
    SELECT hour AS start, interval_low, interval_high, {_SERIES}, packed FROM rollups
    WHERE patient_id = %(patient)s AND code = ANY(%(codes)s) AND hour >= %(since)s AND hour < %(until)s
      AND hour NOT IN (SELECT hour FROM stale)
    UNION ALL SELECT * FROM stale, LATERAL (
        SELECT {_PACKED} AND measured_at >= hour AND measured_at < hour + interval '1 hour'
        GROUP BY {_SERIES}) fresh
"""
_BY_SHORTER_BUCKETS = f"""
    SELECT date_bin(%(width)s, measured_at, %(since)s) AS start,
    {_PACKED} AND measured_at >= %(since)s AND measured_at < %(until)s GROUP BY 1, {_SERIES}
"""


class PackedRow(NamedTuple):
    """The values of one series in one span of time, as big-endian float64, with their mean interval.

    If the code has a `pooling`, each value is followed by its weight: its window's seconds or labelled beats.
    """

    start: datetime
    interval_low: float | None
    interval_high: float | None
    code: str
    site: str | None
    method: str
    evidence: str
    unit: str
    packed: bytes


class _StaleHour(NamedTuple):
    patient_id: UUID
    hour: datetime


def load_packed(
    db: Connection, patient_id: UUID, codes: Sequence[Code], span: tuple[datetime, datetime], width: timedelta
) -> list[PackedRow]:
    """Each row covers `width` or an hour, whichever is shorter. `span` must be aligned to that length."""
    values = {"patient": patient_id, "codes": list(codes), "since": span[0], "until": span[1], "width": width}
    return fetch_all(
        db, PackedRow, _BY_THE_HOUR if width >= HOUR else _BY_SHORTER_BUCKETS, values, binary=True
    )


def roll_up_due(database: Database) -> None:
    while True:
        with database.transaction() as db:
            query = "SELECT patient_id, hour FROM stale_hours WHERE due_at <= now() ORDER BY due_at LIMIT 1"
            due = fetch_optional(db, _StaleHour, query)
            if due is None:
                return
            # If a crash loses this commit, the hour stays stale and is packed again.
            db.execute("SET LOCAL synchronous_commit = off")
            lock_patient(db, Stage.INFERENCE, due.patient_id)
            _roll_up(db, due.patient_id, due.hour)


def _roll_up(db: Connection, patient_id: UUID, hour: datetime) -> None:
    values = {"patient": patient_id, "hour": hour, "end": hour + HOUR, "codes": list(Code)}
    in_hour = "patient_id = %(patient)s AND hour = %(hour)s"
    if db.execute(f"DELETE FROM stale_hours WHERE {in_hour}", values).rowcount:
        db.execute(f"DELETE FROM rollups WHERE {in_hour} AND code = ANY(%(codes)s)", values)
        db.execute(
            f"INSERT INTO rollups SELECT %(patient)s, %(hour)s, {_PACKED}"
            f" AND measured_at >= %(hour)s AND measured_at < %(end)s GROUP BY {_SERIES}",
            values,
        )
