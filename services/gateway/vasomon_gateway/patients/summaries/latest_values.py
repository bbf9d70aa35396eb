"""Orders a patient's newest values, and works out when each becomes out of date."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from uuid import UUID

from vasomon.db.store.measurements import MeasurementRow
from vasomon.domain.catalogue import SUMMARY_CODES, Code
from vasomon.domain.findings import ARREST_KINDS, Evidence
from vasomon.domain.signals import WINDOW_S, Site
from vasomon.domain.staleness import current_for_s
from vasomon_gateway.measurements.schemas import present_measurement
from vasomon_gateway.patients.summaries.queries import ShortWindowRow
from vasomon_gateway.patients.summaries.schemas import LatestValue


def present_latest(
    rows: Sequence[MeasurementRow],
    newest_window: ShortWindowRow | None,
    intervals_s: Mapping[UUID, float],
    calibration_valid: timedelta,
) -> list[LatestValue]:
    """`intervals_s` has, for each recording, the sending interval of the device that it came from."""

    def stale_at(row: MeasurementRow) -> datetime:
        if row.recording_id is None:
            return row.measured_at + (Code(row.code).definition.reading_stale_after or calibration_valid)
        return _recorded_value_stale_at(
            row.measured_at, newest_window, intervals_s.get(row.recording_id, WINDOW_S)
        )

    return [
        LatestValue(**dict(present_measurement(row)), stale_at=stale_at(row))
        for row in sorted(rows, key=_best_first)
    ]


def _best_first(row: MeasurementRow) -> tuple[int, bool, bool, float, int, int]:
    """Within a code, values from a leg come last, and experimental values after the others.

    An ankle's pressure is not the patient's blood pressure, and a rough estimate must not hide a reading.
    """
    code, evidence = Code(row.code), Evidence(row.evidence)
    wrong_limb = not code.definition.describes_leg and row.site is not None and Site(row.site).on_leg
    experimental, grade = evidence == Evidence.EXPERIMENTAL, list(Evidence).index(evidence)
    return SUMMARY_CODES.index(code), wrong_limb, experimental, -row.measured_at.timestamp(), grade, row.id


def _recorded_value_stale_at(
    measured_at: datetime, newest_window: ShortWindowRow | None, interval_s: float
) -> datetime:
    stale_at = measured_at + timedelta(seconds=current_for_s(interval_s))
    if newest_window and _makes_stale(newest_window, measured_at):
        return min(stale_at, newest_window.started_at)
    return stale_at


def _makes_stale(window: ShortWindowRow, measured_at: datetime) -> bool:
    """Once the heart has stopped or may have stopped, earlier values must not be shown as current."""
    if any(event["kind"] in ARREST_KINDS for event in window.events):
        # This includes the window's own heart rate, which comes from the beats before the arrest.
        return window.started_at >= measured_at
    no_heart_rate = any(item["code"] == Code.HEART_RATE for item in window.withheld)
    return no_heart_rate and window.started_at > measured_at
