"""Loads readings for the rules."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all, fetch_value, fetch_values
from vasomon.db.store.measurements import MeasurementRow, measurement_from_row
from vasomon.domain.findings import Code, Findings
from vasomon.domain.rules.window_rule import Window
from vasomon.pipeline.jobs import Job, Lane, enqueue
from vasomon_notify.episodes.history import FindingsInMemory
from vasomon_notify.store.windows import CODES

_IS_HELD = "EXISTS (SELECT FROM held_readings WHERE reading_id = r.id AND confirmed_at IS NULL)"
_IN_SPAN = "r.patient_id = %(patient)s AND taken_at >= %(since)s AND taken_at < %(until)s"


def load_readings(db: Connection, patient_id: UUID, since: datetime, until: datetime | None) -> list[Window]:
    """Returns the readings from [since, until) that have not been withdrawn, oldest first."""
    parameters = {"patient": patient_id, "since": since, "until": until or "infinity", "codes": CODES}
    rows = fetch_all(
        db,
        MeasurementRow,
        f"""
        SELECT {columns_of(MeasurementRow, "m")} FROM readings r JOIN measurements m
          ON m.patient_id = r.patient_id AND m.measured_at = r.taken_at AND m.reading_id = r.id
        WHERE {_IN_SPAN} AND withdrawn_at IS NULL AND code = ANY(%(codes)s)
          AND measured_at >= %(since)s AND measured_at < %(until)s AND superseded_at IS NULL
        ORDER BY taken_at, m.id
        """,
        parameters,
    )
    held_query = f"SELECT id FROM readings r WHERE {_IN_SPAN} AND {_IS_HELD}"
    held, readings = fetch_values(db, UUID, held_query, parameters) if rows else [], dict[UUID, Window]()
    for row in rows:
        if reading_id := row.reading_id:
            at = row.measured_at
            empty = Window(
                reading_id, at, at, Findings([], [], []), is_reading=True, is_held=reading_id in held
            )
            readings.setdefault(reading_id, empty).findings.measurements.append(measurement_from_row(row))
    return list(readings.values())


def no_longer_counts(db: Connection, reading_id: UUID) -> bool:
    query = (
        f"SELECT EXISTS (SELECT FROM readings r WHERE id = %s AND (withdrawn_at IS NOT NULL OR {_IS_HELD}))"
    )
    return fetch_value(db, bool, query, (reading_id,))


def values_are_settled(db: Connection, patient_id: UUID) -> bool:
    """Returns false while recordings wait to be assessed again, as they do after a calibration changes."""
    query = """
        SELECT NOT EXISTS (
            SELECT FROM pending WHERE stage = 'inference' AND lane = 'backfill' AND parked_at IS NULL
              AND patient_id = %s AND task = 'reassessment')
    """
    return fetch_value(db, bool, query, (patient_id,))


def judge_again_later(db: Connection, job: Job) -> None:
    enqueue(
        db, Job(job.recording_id, job.patient_id, job.started_at, job.stage, Lane.BACKFILL, task=job.task)
    )
    db.execute(
        "UPDATE pending SET available_at = now() + interval '1 second' WHERE recording_id = %s",
        (job.recording_id,),
    )


class StoredReadings:
    """A patient's readings, without those whose ids are in `leave_out`."""

    def __init__(self, db: Connection, patient_id: UUID, leave_out: Collection[UUID] = ()) -> None:
        self._db, self._patient_id, self._leave_out = db, patient_id, leave_out
        self._loaded_since: datetime | None = None
        self._loaded = FindingsInMemory()

    def before(self, at: datetime, earliest: datetime, having: Code | None = None) -> Iterator[Window]:
        return self._from(earliest).before(at, earliest, having)

    def since(self, at: datetime, having: Code | None = None) -> Iterator[Window]:
        return self._from(at).since(at, having)

    def _from(self, since: datetime) -> FindingsInMemory:
        """Readings are few, so one query loads them all, from well before the time that is asked for."""
        if self._loaded_since is None or since < self._loaded_since:
            self._loaded_since = since - timedelta(hours=12)
            readings = load_readings(self._db, self._patient_id, self._loaded_since, None)
            self._loaded = FindingsInMemory(one for one in readings if one.origin_id not in self._leave_out)
        return self._loaded
