"""Compares a patient's reading with their sensors, and holds it if it would lift a value out of an alert."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.features import AnalysedWindow, load_analysed
from vasomon.db.store.thresholds import load_limits
from vasomon.pipeline.jobs import Job
from vasomon_inference.assessment.context import Choices, Context
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.calibration import hold_store, holding, store
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.calibration.store import Standing


def reason_to_hold(
    db: Connection, job: Job, choices: Choices, guard: Guard, arrived: tuple[datetime, datetime] | None = None
) -> str | None:
    """`job` is the reading's, which must have been paired already.

    `arrived` is the span of a recording whose values are not stored yet.
    """
    stored = store.load_readings(db, [job], (-2 * choices.valid_s, choices.valid_s))[job.recording_id]
    if job.recording_id not in stored:
        # The reading has been withdrawn since the caller loaded it.
        return None
    reading, own_guard = stored[job.recording_id].reading, Guard()
    open_rules = hold_store.load_open_rules(db, job.patient_id)
    if not (rules := holding.watched_rules(reading, load_limits(db, job.patient_id), open_rules)):
        return None
    neighbours = [
        other.reading
        for key, other in stored.items()
        if key != job.recording_id
        and other.standing == Standing.PATIENTS_OWN
        and abs(other.reading.time_s) < 2 * choices.pairing_s
    ]
    windows = _load_windows(db, job, reading, choices.pairing_s, arrived)
    context, readings = Context(choices, guard=own_guard), store.usable(stored)
    devices = [_device_windows(db, job, items, readings, context) for items in windows]
    reasons = own_guard.result(
        "check of a reading", holding.reasons_to_hold, reading, rules, devices, neighbours
    )
    guard.failures += own_guard.failures
    if isinstance(reasons, list) and reasons:
        return reasons[0]
    # A model that failed may have hidden the very value that the reading contradicts.
    return holding.NOT_CHECKED if own_guard.failures and any(rule.is_open for rule in rules) else None


def _load_windows(
    db: Connection, job: Job, reading: Reading, pairing_s: float, arrived: tuple[datetime, datetime] | None
) -> list[list[AnalysedWindow]]:
    """Returns each device's windows near the reading, with the patient's newest ones.

    The newest can be long before the reading if the device seldom sends, or long after a backdated reading.
    """

    def time_s(moment: datetime) -> float:
        return (moment - job.started_at).total_seconds()

    newest_s = map(time_s, hold_store.load_newest_sensed_times(db, job.patient_id, holding.codes_of(reading)))
    others_s = [(start_s, start_s + 1) for start_s in newest_s]
    others_s += [(time_s(arrived[0]), time_s(arrived[1]))] if arrived else []
    beyond_s = [span_s for span_s in others_s if max(map(abs, span_s)) > pairing_s]
    by_device: dict[UUID, dict[float, AnalysedWindow]] = defaultdict(dict)
    for span_s in [(-pairing_s, pairing_s), *beyond_s]:
        for item in load_analysed(db, [job], span_s)[job.recording_id]:
            by_device[item.device_id][item.window.start_s] = item
    return [list(items.values()) for items in by_device.values()]


def _device_windows(
    db: Connection, job: Job, items: list[AnalysedWindow], readings: Mapping[UUID, Reading], context: Context
) -> holding.DeviceWindows:
    device = store.load_device(db, items[0].device_id)
    calibrations = store.load_calibrations(db, items[0].device_id, job.started_at, readings, context.guard)
    context = replace(context, curve=device.curve, calibrations=calibrations)
    return holding.DeviceWindows(
        device.interval_s, [(item.window, replace(context, posture=item.posture)) for item in items]
    )
