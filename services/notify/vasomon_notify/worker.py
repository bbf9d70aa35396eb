"""The notify stage. It applies the rules to each recording or reading, and starts the timed work."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cache, partial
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
from vasomon_notify.delivery.sender import start_senders
from vasomon_notify.episodes.queries import lock_active_alerts, patients_with_unresolved_alerts
from vasomon_notify.episodes.sources import upload_of
from vasomon_notify.episodes.tracking import Episodes
from vasomon_notify.escalation.steps import Escalation
from vasomon_notify.rules.checks import CHECKED_CODES, CHECKS
from vasomon_notify.rules.results import RuleResult
from vasomon_notify.rules.rhythm import is_covered_by_another_rule
from vasomon_notify.rules.technical.devices import DeviceWatch

_ESCALATION_POLL_S = 0.5


def prepare(settings: Settings) -> Handler:
    database, escalation = Database(settings), Escalation(timedelta(seconds=settings.escalate_after_s))
    watch = DeviceWatch(database, escalation, settings.calibration_valid_days * 86400)
    start_senders(settings, database)
    repeat_in_background("escalation", partial(escalation.run_due, database), _ESCALATION_POLL_S, vital=True)
    repeat_in_background(
        "device watch",
        partial(watch.check, "device_silent", "device_late"),
        settings.watch_interval_s,
        vital=True,
    )
    repeat_in_background(
        "calibration watch", partial(watch.check, "calibration_expired"), 10 * settings.watch_interval_s
    )
    repeat_in_background("clean-up", partial(_delete_old_changes, database), 60)
    return partial(handle, escalation, timedelta(seconds=settings.abi_within_s))


def handle(escalation: Escalation, abi_within: timedelta, db: Connection, jobs: Sequence[Job]) -> None:
    patient_ids = [job.patient_id for job in jobs]
    limits, windows = load_limits_of(db, patient_ids), _windows(db, jobs, abi_within)
    alerted = patients_with_unresolved_alerts(db, patient_ids)
    for job in jobs:
        patient = job.patient_id
        with logged_as(job):
            _apply_rules(
                db, job, windows[patient], limits[patient], escalation, has_alerts=patient in alerted
            )


def _apply_rules(
    db: Connection,
    job: Job,
    windows: Sequence[StoredWindow],
    limits: dict[str, Limits],
    escalation: Escalation,
    *,
    has_alerts: bool,
) -> None:
    """`has_alerts` saves the query for active alerts in the usual case, in which the patient has none."""
    upload_id = upload_of(db, job)
    episodes = cache(lambda name: Episodes(db, job, name, limits[name], escalation, upload_id))
    for window in windows:
        results = _check_rules(job, window, limits)
        for (name, _), result in results.items():
            if result.severity and not is_covered_by_another_rule(name, window, limits):
                episodes(name).record_breach(result)
                has_alerts = True
        for alert in (
            lock_active_alerts(db, job.patient_id, upload_id, CHECKS) if has_alerts or upload_id else ()
        ):
            found = results.get((alert.rule, alert.subject))
            if not limits[alert.rule].enabled and not upload_id:
                change_alert(db, alert.id, "rule turned off", state=AlertState.RESOLVED)
            elif found and found.clear and window.ended_at > alert.last_seen_at:
                episodes(alert.rule).resolve_or_reopen(alert, around=window.started_at)


def _check_rules(
    job: Job, window: StoredWindow, limits: dict[str, Limits]
) -> dict[tuple[str, str], RuleResult]:
    """Returns the results of the enabled rules, by rule and subject."""
    return {
        (name, result.subject): result
        for name, check in CHECKS.items()
        # A neighbouring reading is checked again only for its ABI, which the job's reading may complete.
        if limits[name].enabled and (window.origin_id == job.recording_id or name == "abi_worsening")
        for result in check(name, window, limits[name])
    }


def _windows(db: Connection, jobs: Sequence[Job], abi_within: timedelta) -> dict[UUID, list[StoredWindow]]:
    """Returns, by patient, a recording's own windows, or the findings of a reading and of its neighbours."""
    longest, reach = timedelta(seconds=MAX_RECORDING_S), abi_within + timedelta(seconds=1)
    found = load_windows(
        db, {job.patient_id: (job.started_at, job.started_at + longest) for job in jobs}, CHECKED_CODES
    )
    return {
        job.patient_id: (
            load_reading_findings(
                db, job.patient_id, job.started_at - reach, job.started_at + reach, CHECKED_CODES
            )
            if job.task == Task.READING
            else [window for window in found[job.patient_id] if window.origin_id == job.recording_id]
        )
        for job in jobs
    }


def _delete_old_changes(database: Database) -> None:
    """The table `changes` feeds the gateway's event stream, which a client can resume for one day."""
    with database.transaction() as db:
        db.execute(
            "DELETE FROM changes WHERE at < now() - interval '1 day'"
            " AND position IN (SELECT position FROM changes ORDER BY position LIMIT 100000)"
        )
