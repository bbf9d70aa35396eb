"""Reads what a summary shows: the patients, their alerts, their newest window and their newest values."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_optional, fetch_values
from vasomon.db.store.alert_rows import ALERT_COLUMNS, NEEDS_ATTENTION, AlertRow
from vasomon.db.store.measurements import MEASUREMENT_COLUMNS, MeasurementRow
from vasomon.domain.catalogue import Code
from vasomon.domain.rules import RULES, AlertKind
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon.http.access import VISIBLE_PATIENTS
from vasomon.json_types import JsonObject

_CLINICAL_RULES = ", ".join(f"'{name}'" for name, rule in RULES.items() if rule.kind == AlertKind.CLINICAL)
# An urgent alert whose episode is over stays active until someone acknowledges it.
_ACTIVE = f"merged_into IS NULL AND (state <> 'resolved' OR {NEEDS_ATTENTION})"
_URGENCY = f"""
    4 * array_position(ARRAY['notice', 'warning', 'urgent'], severity)
    + 2 * (rule IN ({_CLINICAL_RULES}))::int + {NEEDS_ATTENTION}::int
"""
_PATIENTS = """
    SELECT people.id, name, simulated, seen.* FROM people, LATERAL (
        SELECT max(last_seen_at) AS last_seen_at, max(expected_interval_s) AS expected_interval_s,
               coalesce(json_agg(json_build_object(
                   'id', id, 'last_seen_at', last_seen_at, 'expected_interval_s', expected_interval_s
               ) ORDER BY id), '[]') AS devices
        FROM devices WHERE patient_id = people.id AND revoked_at IS NULL) seen
"""


@dataclass(frozen=True)
class PatientRow:
    """`expected_interval_s` is the longest among the patient's devices."""

    id: UUID
    name: str
    simulated: bool
    last_seen_at: datetime | None
    expected_interval_s: float | None
    devices: list[JsonObject]


@dataclass(frozen=True)
class RankedPatientRow(PatientRow):
    """`rank` is higher for a more urgent alert, and 0 for a patient with no active alert."""

    rank: int


@dataclass(frozen=True)
class ShortWindowRow:
    """The part of a window that can make earlier values out of date."""

    patient_id: UUID
    started_at: datetime
    withheld: list[JsonObject]
    events: list[JsonObject]


@dataclass(frozen=True)
class WindowRow(ShortWindowRow):
    recording_id: UUID
    ended_at: datetime
    quality: list[JsonObject]
    waveforms: list[JsonObject]


class _IntervalRow(NamedTuple):
    recording_id: UUID
    expected_interval_s: float


WindowT = TypeVar("WindowT", bound=ShortWindowRow)


def find_patient(db: Connection, patient_id: UUID) -> PatientRow | None:
    return fetch_optional(db, PatientRow, f"{_PATIENTS} WHERE people.id = %s", (patient_id,))


def patients_by_urgency(
    db: Connection, viewer_id: UUID, after: tuple[int, UUID], limit: int
) -> list[RankedPatientRow]:
    """`after` is the rank and the id of the last patient on the page before."""
    return fetch_all(
        db,
        RankedPatientRow,
        f"""
        WITH mine AS (
            SELECT p.*, (SELECT coalesce(max({_URGENCY}), 0) FROM alerts
                         WHERE patient_id = p.id AND {_ACTIVE}) AS rank
            FROM ({_PATIENTS} WHERE people.id IN ({VISIBLE_PATIENTS})) p)
        SELECT * FROM mine WHERE (-rank, name, id)
            > (-%(rank)s::int, coalesce((SELECT name FROM mine WHERE id = %(after)s), ''), %(after)s)
        ORDER BY -rank, name, id LIMIT %(limit)s
        """,
        {"viewer": viewer_id, "rank": after[0], "after": after[1], "limit": limit},
    )


def newest_windows(db: Connection, patient_ids: list[UUID], row_type: type[WindowT]) -> dict[UUID, WindowT]:
    query = f"""
        SELECT w.* FROM unnest(%s::uuid[]) AS wanted, LATERAL (
            SELECT {columns_of(row_type)} FROM windows
            WHERE patient_id = wanted ORDER BY started_at DESC LIMIT 1) w
    """
    return {row.patient_id: row for row in fetch_all(db, row_type, query, (patient_ids,))}


def active_alerts(db: Connection, patient_ids: list[UUID]) -> dict[UUID, list[AlertRow]]:
    """Returns each patient's alerts, the most urgent first."""
    query = f"""
        SELECT {ALERT_COLUMNS} FROM alerts WHERE patient_id = ANY(%s) AND {_ACTIVE}
        ORDER BY {_URGENCY} DESC, opened_at DESC
    """
    found = defaultdict(list)
    for row in fetch_all(db, AlertRow, query, (patient_ids,)):
        found[row.patient_id].append(row)
    return found


def latest_measurements(
    db: Connection, patient_ids: list[UUID], codes: Sequence[Code]
) -> dict[UUID, list[MeasurementRow]]:
    query = f"""
        SELECT m.* FROM latest_measurements l, LATERAL (
            SELECT {MEASUREMENT_COLUMNS} FROM measurements WHERE patient_id = l.patient_id AND code = l.code
            AND measured_at = l.measured_at AND id = l.measurement_id LIMIT 1) m
        WHERE l.patient_id = ANY(%s) AND l.code = ANY(%s)
    """
    found = defaultdict(list)
    for row in fetch_all(db, MeasurementRow, query, (patient_ids, list(codes))):
        found[row.patient_id].append(row)
    return found


def sending_intervals_s(db: Connection, values: Iterable[MeasurementRow]) -> dict[UUID, float]:
    """For each recording that these values come from, returns the interval of the device that sent it."""
    times = {row.recording_id: row.measured_at for row in values if row.recording_id}
    query = """
        SELECT recording_id, expected_interval_s
        FROM unnest(%s::uuid[], %s::timestamptz[]) AS wanted(recording_id, at), LATERAL (
            SELECT device_id FROM recordings
            WHERE id = recording_id AND started_at BETWEEN at - %s AND at LIMIT 1) sent
        JOIN devices ON devices.id = device_id
    """
    longest = timedelta(seconds=MAX_RECORDING_S)
    return dict(fetch_all(db, _IntervalRow, query, (list(times), list(times.values()), longest)))


def held_reading_counts(db: Connection, patient_ids: list[UUID]) -> Counter[UUID]:
    query = """
        SELECT patient_id FROM held_readings JOIN readings ON id = reading_id
        WHERE patient_id = ANY(%s) AND confirmed_at IS NULL AND withdrawn_at IS NULL
    """
    return Counter(fetch_values(db, UUID, query, (patient_ids,)))
