"""Finds a patient's results through indexes, without reading any samples."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from psycopg.types.json import Jsonb

from vasomon.db.connections import Connection, fetch_all, fetch_values
from vasomon.db.store.measurements import MEASUREMENT_COLUMNS, MeasurementRow
from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code
from vasomon_gateway.fhir.concepts import CONCEPTS, ECG, Concept, name_of
from vasomon_gateway.fhir.dates import Span, overlap
from vasomon_gateway.fhir.ids import FIRST_MOMENT, LAST_MOMENT, MICROSECOND, ObservationId
from vasomon_gateway.fhir.results import CUFF_MEAN, RecordingRow, Result, ecg_result, results_of

# The grade of evidence of the Observation that a row goes into.
_GRADE = f"CASE WHEN (code, method, evidence) = {CUFF_MEAN!r} THEN 'measured' ELSE evidence END"
# A recording's channels are read from its first window, because its samples are large and may be deleted.
_ECG_RECORDINGS = """
    SELECT id, patient_id, started_at FROM recordings r, LATERAL (
        SELECT FROM windows w
        WHERE w.patient_id = r.patient_id AND w.started_at = r.started_at AND w.recording_id = r.id
          AND quality @> '[{"kind": "ecg"}]' LIMIT 1) analysed
    WHERE patient_id = %(patient)s
"""
_SPANS = "unnest(%(starts)s::timestamptz[], %(ends)s::timestamptz[]) AS span(since, until)"


@dataclass(frozen=True)
class Selection:
    patient_id: UUID
    concepts: Collection[Concept]
    spans: Sequence[Span]
    newest_first: bool
    after: ObservationId | None
    hidden_methods: list[str]


def find_result(db: Connection, wanted: ObservationId) -> Result | None:
    """Also finds a result that has been withdrawn."""
    found = _results_at(db, wanted.patient_id, [wanted.at], CONCEPTS)
    return next((result for result in found if result.id == wanted), None)


def find_results(db: Connection, selection: Selection, limit: int) -> list[Result]:
    """Returns the first results that are not withdrawn, in order.

    All rows of an instant are loaded together, so that no page splits a blood pressure panel.
    """
    after, spans, instants = selection.after, selection.spans, []
    if after:
        # The page before may have ended in the middle of the results of one instant.
        instants = [after.at] if any(start <= after.at < end for start, end in spans) else []
        later = (min(after.at, LAST_MOMENT - MICROSECOND) + MICROSECOND, LAST_MOMENT)
        spans = overlap(spans, [(FIRST_MOMENT, after.at) if selection.newest_first else later])
    instants += _next_instants(db, selection, spans, limit)
    results = _results_at(db, selection.patient_id, instants, selection.concepts)
    found = [r for r in results if not r.withdrawn and r.method not in selection.hidden_methods]
    if after:
        found = [r for r in found if (r.id < after if selection.newest_first else r.id > after)]
    return sorted(found, key=lambda result: result.id, reverse=selection.newest_first)[:limit]


def _grades_by_code(concepts: Collection[Concept]) -> dict[str, list[str]]:
    grades = defaultdict(list)
    for concept in concepts:
        grades[concept.name].append(concept.evidence.value)
    return {code.value: grades[name_of(code)] for code in Code if name_of(code) in grades}


def _next_instants(db: Connection, selection: Selection, spans: Sequence[Span], limit: int) -> list[datetime]:
    """Returns enough instants for `limit` results. A result has at most three rows."""
    order = "DESC" if selection.newest_first else "ASC"
    return fetch_values(
        db,
        datetime,
        f"""
        SELECT DISTINCT at FROM (
            SELECT at FROM jsonb_each(%(grades)s) AS wanted, {_SPANS}, LATERAL (
                SELECT measured_at AS at FROM measurements
                WHERE patient_id = %(patient)s AND code = wanted.key AND wanted.value ? ({_GRADE})
                  AND measured_at >= since AND measured_at < until AND superseded_at IS NULL
                  AND method <> ALL(%(hidden)s::text[])
                ORDER BY measured_at {order} LIMIT %(limit)s) m
            UNION ALL
            SELECT started_at FROM {_SPANS}, LATERAL (
                {_ECG_RECORDINGS} AND %(ecg)s AND started_at >= since AND started_at < until
                ORDER BY started_at {order} LIMIT %(limit)s) e
            ORDER BY at {order} LIMIT %(rows)s) firsts
        ORDER BY at {order} LIMIT %(limit)s
        """,
        {
            "patient": selection.patient_id,
            "grades": Jsonb(_grades_by_code(selection.concepts)),
            "hidden": selection.hidden_methods,
            "ecg": ECG in selection.concepts,
            "starts": [start for start, _ in spans],
            "ends": [end for _, end in spans],
            "limit": limit,
            "rows": limit * len(BLOOD_PRESSURE_CODES),
        },
    )


def _results_at(
    db: Connection, patient_id: UUID, instants: list[datetime], concepts: Collection[Concept]
) -> list[Result]:
    parameters = {"patient": patient_id, "instants": instants, "codes": list(_grades_by_code(concepts))}
    measurements = f"""
        SELECT {MEASUREMENT_COLUMNS} FROM measurements
        WHERE patient_id = %(patient)s AND code = ANY(%(codes)s) AND measured_at = at
    """
    rows = fetch_all(db, MeasurementRow, f"{_at_each_instant(measurements)} ORDER BY id", parameters)
    found = [result for result in results_of(rows) if result.concept in concepts]
    if ECG in concepts:
        query = _at_each_instant(f"{_ECG_RECORDINGS} AND started_at = at")
        found += map(ecg_result, fetch_all(db, RecordingRow, query, parameters))
    return found


def _at_each_instant(query: str) -> str:
    """`OFFSET 0` makes PostgreSQL look up each instant separately, in that instant's partition."""
    return f"SELECT found.* FROM unnest(%(instants)s::timestamptz[]) AS at, LATERAL ({query} OFFSET 0) found"
