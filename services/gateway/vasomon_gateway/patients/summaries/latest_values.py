"""A patient's newest values, the one to show first, and when each stops being current."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from pydantic import Field

from vasomon.db.connections import Connection
from vasomon.domain.catalogue import SUMMARY_CODES
from vasomon.domain.findings import Code, EventKind, Evidence
from vasomon.domain.signals import MAX_RECORDING_S, WINDOW_S, Site
from vasomon_gateway.measurements.routes import Measurement, present_measurement

_ARRESTS = (EventKind.ASYSTOLE, EventKind.PULSE_LOST, EventKind.VENTRICULAR_FLUTTER_FIBRILLATION)
_SLACK_S = 60.0


class LatestValue(Measurement):
    stale_at: datetime = Field(description="From this time on, show the value as out of date")


def load_latest(db: Connection, patient_ids: Sequence[UUID], codes: Sequence[Code]) -> dict[UUID, list[Any]]:
    found: dict[UUID, list[Any]] = defaultdict(list)
    for row in db.execute(
        """
        SELECT m.* FROM latest_measurements l, LATERAL (
            SELECT * FROM measurements WHERE patient_id = l.patient_id AND code = l.code
            AND measured_at = l.measured_at AND id = l.measurement_id LIMIT 1) m
        WHERE l.patient_id = ANY(%s) AND l.code = ANY(%s)
        """,
        (list(patient_ids), list(codes)),
    ):
        found[row.patient_id].append(row)
    return found


def present_latest(
    rows: Sequence[Any], window: Any, interval_s: float | None, abi_lasts: timedelta
) -> list[LatestValue]:
    """`window` is the patient's newest, and `interval_s` the longest that their devices take to send."""
    return [
        LatestValue(**dict(present_measurement(row)), stale_at=_stale_at(row, window, interval_s, abi_lasts))
        for row in sorted(rows, key=_best_first)
    ]


def _best_first(row: Any) -> tuple[object, ...]:
    """An ankle's pressure is not the patient's blood pressure, and no guess hides a reading."""
    misplaced = not Code(row.code).definition.describes_leg and bool(row.site) and Site(row.site).on_leg
    grade = list(Evidence).index(row.evidence)
    guess = row.evidence == Evidence.EXPERIMENTAL
    return SUMMARY_CODES.index(row.code), misplaced, guess, -row.measured_at.timestamp(), grade, row.id


def _stale_at(row: Any, window: Any, interval_s: float | None, abi_lasts: timedelta) -> datetime:
    measured_at: datetime = row.measured_at
    if row.reading_id:
        return measured_at + (Code(row.code).definition.reading_stale_after or abi_lasts)
    # One recording may go missing; the next is complete only some time after it began.
    interval_s = interval_s or WINDOW_S
    stale_at = measured_at + timedelta(seconds=2 * interval_s + min(interval_s, MAX_RECORDING_S) + _SLACK_S)
    return min(stale_at, window.started_at) if window and _outdates(window, measured_at) else stale_at


def _outdates(window: Any, measured_at: datetime) -> bool:
    """Where the heart has stopped or may have, what was measured before must not pass for the present."""
    if any(event["kind"] in _ARRESTS for event in window.events):
        # The window's own rate too, which is that of the beats before the arrest.
        return bool(window.started_at >= measured_at)
    return window.started_at > measured_at and any(
        item["code"] == Code.HEART_RATE for item in window.withheld
    )
