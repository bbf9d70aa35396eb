"""The notify stage. It passes each recording or reading to `decide`, and starts the timed work."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Self
from uuid import UUID

from vasomon.db.connections import Connection, Database
from vasomon.db.store.thresholds import load_limits_of
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.equipment import EquipmentPart
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.batches import logged_as
from vasomon.pipeline.jobs import Job, Lane, Task
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon_notify.delivery.delays import observe_delay
from vasomon_notify.delivery.sender import start_senders
from vasomon_notify.life_cycle import Policy, ReadingChanged, Situation, WindowsArrived
from vasomon_notify.life_cycle.findings import has_breach
from vasomon_notify.store import due, readings
from vasomon_notify.store.alerts import apply, lock_alerts, patients_with_alerts
from vasomon_notify.store.readings import StoredReadings
from vasomon_notify.store.windows import StoredWindows, WindowRow, load_windows, remember_channels
from vasomon_notify.timers import Timers

_DEADLINE_POLL_S = 0.5
_RECOVERIES_MATTER_FOR = max(rule.remembers_recovery_for for rule in WINDOW_RULES.values())


def prepare(settings: Settings) -> Handler:
    database, stage = Database(settings), NotifyStage.from_settings(settings)
    timers = Timers(database, stage.policy, stage.calibration_valid)
    start_senders(settings, database)
    repeat_in_background("escalation", timers.run_due, _DEADLINE_POLL_S, vital=True)
    watch_devices, watch_calibrations = (partial(timers.watch, part) for part in EquipmentPart)
    repeat_in_background("device watch", watch_devices, settings.watch_interval_s, vital=True)
    repeat_in_background("calibration watch", watch_calibrations, 10 * settings.watch_interval_s)
    repeat_in_background("clean-up", partial(_clean_up, database), 60)
    return stage


@dataclass(frozen=True)
class NotifyStage:
    """A reading can change the ABI of other readings, and the values of recordings, within `reading_reach`.

    After that it calibrates recordings for `calibration_valid`.
    """

    policy: Policy
    reading_reach: timedelta
    calibration_valid: timedelta

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        reach = timedelta(seconds=max(settings.abi_within_s, settings.calibration_pairing_s) + 1)
        return cls(Policy.from_settings(settings), reach, timedelta(days=settings.calibration_valid_days))

    def __call__(self, db: Connection, jobs: Sequence[Job]) -> None:
        limits, rows = load_limits_of(db, [job.patient_id for job in jobs]), _own_windows(db, jobs)
        alerted = patients_with_alerts(db, {job.patient_id: job.started_at for job in jobs})
        now = due.database_time(db)
        for job in jobs:
            situation = Situation(now, limits[job.patient_id], self.policy)
            with logged_as(job):
                if job.task == Task.READING:
                    self._judge_reading(db, job, situation)
                elif own := rows[job.recording_id]:
                    _judge_recording(db, job, own, situation, has_alerts=job.patient_id in alerted)

    def _judge_reading(self, db: Connection, job: Job, situation: Situation) -> None:
        patient_id, reach = job.patient_id, self.reading_reach
        since, until = job.started_at - reach, job.started_at + reach
        near = readings.load_readings(db, patient_id, since, until)
        others = StoredReadings(db, patient_id, leave_out={reading.origin_id for reading in near})
        no_longer_counts = readings.no_longer_counts(db, job.recording_id)
        event = ReadingChanged(
            readings=near,
            history=(StoredWindows(db, patient_id), others),
            near=(since, until),
            affected=(since, until + self.calibration_valid if no_longer_counts else until),
            no_longer_counts=no_longer_counts,
            values_are_settled=readings.values_are_settled(db, patient_id),
        )
        alerts = lock_alerts(db, patient_id, since)
        apply(db, patient_id, alerts, event, situation)
        if alerts and not event.values_are_settled:
            readings.judge_again_later(db, job)


def _judge_recording(
    db: Connection, job: Job, rows: Sequence[WindowRow], situation: Situation, *, has_alerts: bool
) -> None:
    patient_id, upload = job.patient_id, rows[0].upload()
    windows = [row.window(late=job.lane == Lane.BACKFILL) for row in rows]
    remember_channels(db, patient_id, windows)
    # This saves all further queries in the usual case, in which the patient is well.
    if not (has_alerts or upload or has_breach(windows, situation.limits)):
        return
    upload_id = upload.id if upload else None
    stored = StoredWindows(db, patient_id, upload_id, leave_out=job.recording_id)
    event = WindowsArrived(windows, (stored,) if upload else (stored, StoredReadings(db, patient_id)), upload)
    alerts = lock_alerts(db, patient_id, job.started_at - _RECOVERIES_MATTER_FOR, upload_id)
    decision = apply(db, patient_id, alerts, event, situation)
    for _ in decision.messages:
        observe_delay(db, "opened", job.recording_id)


def _own_windows(db: Connection, jobs: Sequence[Job]) -> dict[UUID, list[WindowRow]]:
    """Returns the windows by the id of their recording."""
    longest, found = timedelta(seconds=MAX_RECORDING_S), defaultdict(list)
    for row in load_windows(db, {job.patient_id: (job.started_at, job.started_at + longest) for job in jobs}):
        found[row.recording_id].append(row)
    return found


def _clean_up(database: Database) -> None:
    with database.transaction() as db:
        due.delete_old_changes(db)
