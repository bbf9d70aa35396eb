"""Applies the rules to a recording or a reading, and starts what the clock drives."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cache, partial
from typing import Any
from uuid import UUID

from vasomon.db.connections import Connection, Database
from vasomon.db.store.alerts import AlertState, change_alert
from vasomon.db.store.findings import StoredWindow, load_reading_findings, load_windows
from vasomon.db.store.thresholds import load_limits_of
from vasomon.domain.rules import Limits
from vasomon.domain.signals import MAX_RECORDING_S
from vasomon.pipeline.background import repeat_in_background
from vasomon.pipeline.batches import logged_as
from vasomon.pipeline.jobs import Job, Task
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon_notify.delivery.sender import start_couriers
from vasomon_notify.episodes.sources import upload_of
from vasomon_notify.episodes.tracking import Episodes
from vasomon_notify.escalation.steps import Escalation
from vasomon_notify.rules.checks import CODES, JUDGES, is_named_otherwise
from vasomon_notify.rules.technical.devices import Watch

_ESCALATION_POLL_S = 0.5


def prepare(settings: Settings) -> Handler:
    database, escalation = Database(settings), Escalation(timedelta(seconds=settings.escalate_after_s))
    watch = Watch(database, escalation, settings.calibration_valid_days * 86400)
    start_couriers(settings, database)
    repeat_in_background("escalation", partial(escalation.run_due, database), _ESCALATION_POLL_S, vital=True)
    repeat_in_background(
        "device watch",
        partial(watch.look, "device_silent", "device_late"),
        settings.watch_interval_s,
        vital=True,
    )
    repeat_in_background(
        "calibration watch", partial(watch.look, "calibration_expired"), 10 * settings.watch_interval_s
    )
    repeat_in_background("clean-up", watch.forget_old_changes, 60)
    return partial(handle, escalation, timedelta(seconds=settings.abi_within_s))


def handle(escalation: Escalation, abi_within: timedelta, db: Connection, jobs: Sequence[Job]) -> None:
    patient_ids = [job.patient_id for job in jobs]
    limits, windows = load_limits_of(db, patient_ids), _windows(db, jobs, abi_within)
    alerted = _with_standing_alerts(db, patient_ids)
    for job in jobs:
        own = job.patient_id
        with logged_as(job):
            _apply_rules(db, job, windows[own], limits[own], escalation, standing=own in alerted)


def _apply_rules(
    db: Connection,
    job: Job,
    windows: Sequence[StoredWindow],
    limits: dict[str, Limits],
    escalation: Escalation,
    *,
    standing: bool,
) -> None:
    upload_id = upload_of(db, job)
    episodes = cache(lambda name: Episodes(db, job, name, limits[name], escalation, upload_id))
    for window in windows:
        verdicts = {
            (name, verdict.subject): verdict
            for name, judge in JUDGES.items()
            # Another reading is looked at again only for the ABI that this one may have completed.
            if limits[name].enabled and (window.origin_id == job.recording_id or name == "abi_worsening")
            for verdict in judge(name, window, limits[name])
        }
        for (name, _), verdict in verdicts.items():
            if verdict.severity and not is_named_otherwise(name, window, limits):
                episodes(name).record_breach(verdict)
                standing = True
        for alert in _ongoing(db, job, upload_id) if standing or upload_id else ():
            found = verdicts.get((alert.rule, alert.subject))
            if not limits[alert.rule].enabled and not upload_id:
                change_alert(db, alert.id, "rule turned off", state=AlertState.RESOLVED)
            elif found and found.clear and window.ended_at > alert.last_seen_at:
                episodes(alert.rule).settle(alert, around=window.started_at)


def _with_standing_alerts(db: Connection, patient_ids: list[UUID]) -> set[UUID]:
    query = "SELECT patient_id FROM alerts WHERE patient_id = ANY(%b) AND state <> 'resolved'"
    return {row.patient_id for row in db.execute(query, (patient_ids,))}


def _ongoing(db: Connection, job: Job, upload_id: UUID | None) -> list[Any]:
    of_upload = "upload_id = %(upload)s AND recovered_at IS NULL AND merged_into IS NULL"
    condition = of_upload if upload_id else "state <> 'resolved'"
    return db.execute(
        f"SELECT * FROM alerts WHERE patient_id = %(patient)s AND {condition} AND rule = ANY(%(rules)s)"
        " FOR UPDATE",
        {"patient": job.patient_id, "upload": upload_id, "rules": list(JUDGES)},
    ).fetchall()


def _windows(db: Connection, jobs: Sequence[Job], abi_within: timedelta) -> dict[UUID, list[StoredWindow]]:
    """By patient: a recording's own windows, or the findings of the readings around a reading."""
    longest, reach = timedelta(seconds=MAX_RECORDING_S), abi_within + timedelta(seconds=1)
    found = load_windows(
        db, {job.patient_id: (job.started_at, job.started_at + longest) for job in jobs}, CODES
    )
    return {
        job.patient_id: (
            load_reading_findings(db, job.patient_id, job.started_at - reach, job.started_at + reach, CODES)
            if job.task == Task.READING
            else [window for window in found[job.patient_id] if window.origin_id == job.recording_id]
        )
        for job in jobs
    }
