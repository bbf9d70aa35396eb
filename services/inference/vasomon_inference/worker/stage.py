"""Assesses recordings and readings, and updates the results after a late arrival or a withdrawal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from uuid import UUID

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.db.store.features import AnalysedWindow, load_analysed, load_features
from vasomon.db.store.findings import StoredWindow, save_windows
from vasomon.db.store.measurements import Origin, replace_measurements
from vasomon.db.store.rollups import roll_up_due
from vasomon.domain.catalogue import Code, ReadingKind
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Withheld
from vasomon.domain.signals import MAX_RECORDING_S, Site
from vasomon.domain.staleness import current_for_s
from vasomon.observability.metrics import STAGE_OUTCOMES
from vasomon.pipeline import jobs
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.batches import logged_as
from vasomon.pipeline.jobs import Job, Lane, Stage, Task
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon_inference.assessment.assess import assess_held_reading, assess_reading, assess_window
from vasomon_inference.assessment.context import Choices, Context
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.sensors import sensors_of
from vasomon_inference.calibration import store
from vasomon_inference.calibration.hold_store import save_hold
from vasomon_inference.calibration.pairing import Reading, pair_reading
from vasomon_inference.calibration.store import Standing, StoredReading
from vasomon_inference.pad.abi import trend as abi_trend
from vasomon_inference.pad.bilateral import outcomes as bilateral
from vasomon_inference.vitals.typed_numbers import number_measurement
from vasomon_inference.worker.holds import reason_to_hold

_ROLL_UP_INTERVAL_S = 5.0

log = structlog.get_logger()


def prepare(settings: Settings) -> Handler:
    choices = Choices.from_settings(settings)
    repeat_in_background("roll-up", partial(roll_up_due, Database(settings)), _ROLL_UP_INTERVAL_S)
    return partial(handle, choices)


def handle(choices: Choices, db: Connection, batch: Sequence[Job]) -> None:
    for job in batch:
        if job.task == Task.READING:
            with logged_as(job):
                _handle_reading(db, job, choices)
    if recordings := [job for job in batch if job.task != Task.READING]:
        _handle_recordings(db, recordings, choices)


def _at(job: Job, time_s: float) -> datetime:
    return job.started_at + timedelta(seconds=time_s)


def _handle_recordings(db: Connection, batch: Sequence[Job], choices: Choices) -> None:
    features, sources = load_features(db, batch), store.load_sources(db, batch)
    longest_interval_s = max((source.device.interval_s for source in sources.values()), default=0)
    ahead_s = MAX_RECORDING_S + max(choices.pairing_s, current_for_s(longest_interval_s))
    readings = store.load_readings(db, batch, (-choices.valid_s, ahead_s))
    if any(job.recording_id not in features for job in batch):
        raise LookupError("the recording has no features")
    before, assessed = _load_earlier_windows(db, batch, features), []
    for job in batch:
        source = sources[key := job.recording_id]
        earlier = [item.window for item in before.get(key, [])[::-1] if item.device_id == source.device_id]
        with logged_as(job), _reporting_failures() as guard:
            context = Context(choices, source.posture, source.device.curve, earlier=earlier, guard=guard)
            found = _assess_recording(db, job, features[key], source, readings[key], context)
            assessed += [(job.patient_id, window) for window in found]
    save_windows(db, assessed)


@contextmanager
def _reporting_failures() -> Iterator[Guard]:
    """The job goes on, because failing it would park the recording and hold back its alerts."""
    yield (guard := Guard())
    for model, error in dict(guard.failures).items():
        log.error("a model failed", model=model, exc_info=error)
    if guard.failures:
        STAGE_OUTCOMES.labels(Stage.INFERENCE, "degraded").inc()


def _assess_recording(
    db: Connection,
    job: Job,
    windows: list[WindowFeatures],
    source: store.RecordingSource,
    near: dict[UUID, StoredReading],
    context: Context,
) -> Iterator[StoredWindow]:
    end_s, pairing_s = windows[-1].end_s, context.choices.pairing_s
    if job.task != Task.REASSESSMENT:
        reach_s = max(pairing_s, current_for_s(source.device.interval_s))
        near = near | {
            key: _meet_reading(db, job, end_s, key, item, context)
            for key, item in near.items()
            if item.standing != Standing.HELD and -pairing_s < item.reading.time_s <= end_s + reach_s
        }
    readings = {key: r for key, r in store.usable(near).items() if r.time_s <= end_s + pairing_s}
    calibrations = store.load_calibrations(db, source.device_id, job.started_at, readings, context.guard)
    context = replace(context, readings=list(readings.values()), calibrations=calibrations)
    for window in windows:
        findings = assess_window(window, context)
        yield StoredWindow(job.recording_id, _at(job, window.start_s), _at(job, window.end_s), findings)
        context = replace(context, earlier=[window, *context.earlier])


def _meet_reading(
    db: Connection, job: Job, end_s: float, reading_id: UUID, stored: StoredReading, context: Context
) -> StoredReading:
    """Pairs and checks a reading again, now that a recording near it has arrived."""
    (reading, standing), choices, guard = stored, context.choices, context.guard
    may_pair = reading.time_s <= end_s + choices.pairing_s
    if changed := may_pair and _pair(db, job, reading_id, reading, choices, guard):
        _reassess_after(db, job, reading.time_s, choices)
    if standing == Standing.PATIENTS_OWN and (changed or job.task == Task.RECORDING):
        own = Job(
            reading_id,
            job.patient_id,
            _at(job, reading.time_s),
            Stage.INFERENCE,
            Lane.LIVE,
            task=Task.READING,
        )
        if reason := reason_to_hold(db, own, choices, guard, arrived=(job.started_at, _at(job, end_s))):
            # The reading's job takes back what was based on it, and then tells notify.
            jobs.enqueue(db, own)
            _hold(db, reading_id, reason)
            return StoredReading(reading, Standing.HELD)
    return stored


def _hold(db: Connection, reading_id: UUID, reason: str) -> None:
    save_hold(db, reading_id, reason)
    store.delete_calibrations(db, reading_id)


def _load_earlier_windows(
    db: Connection, batch: Sequence[Job], features: dict[UUID, list[WindowFeatures]]
) -> dict[UUID, list[AnalysedWindow]]:
    """Loads the windows before each recording for the bilateral screen, the only model that uses them.

    Later recordings that arrived first lacked this recording, so they are queued to be assessed again.
    """
    ends_s = {
        job: features[job.recording_id][-1].end_s
        for job in batch
        if any(bilateral.two_sided(sensors_of(window)) for window in features[job.recording_id])
    }
    after = {
        job: (_at(job, end_s + 1), _at(job, end_s + bilateral.LOOK_BACK_S))
        for job, end_s in ends_s.items()
        if job.task == Task.RECORDING
    }
    if after:
        jobs.reassess(db, after)
    return load_analysed(db, list(ends_s), (-bilateral.LOOK_BACK_S, 0)) if ends_s else {}


def _handle_reading(db: Connection, job: Job, choices: Choices) -> None:
    if number := store.load_number_reading(db, job.recording_id):
        _handle_number_reading(db, job, number)
    else:
        with _reporting_failures() as guard:
            _handle_calibrating_reading(db, job, choices, guard)


def _handle_number_reading(db: Connection, job: Job, reading: store.NumberReadingRow) -> None:
    """Nothing else depends on such a reading, so no recording is assessed again."""
    site = Site(reading.site) if reading.site else None
    found = (
        [] if reading.withdrawn_at else [number_measurement(ReadingKind(reading.kind), reading.value, site)]
    )
    replace_measurements(db, Origin(job.patient_id, job.started_at, reading_id=job.recording_id), found)


def _handle_calibrating_reading(db: Connection, job: Job, choices: Choices, guard: Guard) -> None:
    """A new or withdrawn reading can change the ABI of nearby readings and the `abi_change` of later ones."""
    reach_s = abi_trend.LOOK_BACK_S + 2 * choices.abi_within_s
    stored = store.load_readings(db, [job], (-reach_s, reach_s))[key := job.recording_id]
    if key in stored:
        stored[key] = _calibrate_or_hold(db, job, stored[key], choices, guard)
    readings = store.usable(stored)
    current, unpaired = list(readings.values()), _failed_calibrations(readings.get(key), guard)
    if key not in readings:
        store.delete_calibrations(db, key)
        own = assess_held_reading(stored[key].reading).measurements if key in stored else []
        replace_measurements(db, Origin(job.patient_id, job.started_at, reading_id=key), own)
    for reading_id, reading in readings.items():
        affected = reading.site and reading.site.on_leg and reading.time_s >= -choices.abi_within_s
        if reading_id == key or affected:
            findings = assess_reading(reading, current, choices, guard)
            origin = Origin(job.patient_id, _at(job, reading.time_s), reading_id=reading_id)
            replace_measurements(db, origin, findings.measurements)
            store.save_withheld(db, reading_id, findings.withheld + (unpaired if reading_id == key else []))
    _reassess_after(db, job, 0, choices)


def _calibrate_or_hold(
    db: Connection, job: Job, stored: StoredReading, choices: Choices, guard: Guard
) -> StoredReading:
    if stored.standing != Standing.HELD:
        _pair(db, job, job.recording_id, stored.reading, choices, guard)
    if stored.standing == Standing.PATIENTS_OWN and (reason := reason_to_hold(db, job, choices, guard)):
        _hold(db, job.recording_id, reason)
        return StoredReading(stored.reading, Standing.HELD)
    return stored


def _failed_calibrations(reading: Reading | None, guard: Guard) -> list[Withheld]:
    """Tells whoever entered the reading why it may calibrate nothing."""
    code = Code.SPO2 if reading and reading.spo2_percent is not None else Code.SYSTOLIC
    return [Withheld(code, reason) for reason in dict.fromkeys(failure.reason for failure in guard.failures)]


def _pair(
    db: Connection, job: Job, reading_id: UUID, reading: Reading, choices: Choices, guard: Guard
) -> bool:
    """Pairs the reading with each device's best window so far. Returns whether a calibration changed."""
    span_s = (reading.time_s - choices.pairing_s, reading.time_s + choices.pairing_s)
    by_device: dict[UUID, dict[float, AnalysedWindow]] = defaultdict(dict)
    for item in load_analysed(db, [job], span_s)[job.recording_id]:
        by_device[item.device_id][item.window.start_s] = item
    changed = False
    for device_id, items in by_device.items():
        windows = [(item.window, item.posture) for item in items.values()]
        for calibration in pair_reading(reading, windows, choices.pairing_s, guard):
            ids = (reading_id, device_id, items[calibration.window_start_s].recording_id)
            changed |= store.save_calibration(db, ids, job.started_at, calibration)
    return changed


def _reassess_after(db: Connection, job: Job, time_s: float, choices: Choices) -> None:
    jobs.reassess(db, {job: (_at(job, time_s - choices.pairing_s), _at(job, time_s + choices.valid_s))})
