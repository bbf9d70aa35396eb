"""Keeps one alert for each episode, also when its recordings arrive out of order.

Recovery is always read from the stored windows, never counted as they pass. Alerts are merged when a late
breach joins them, but never split: whoever saw the one has been told of both.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import structlog

from vasomon.database import Connection
from vasomon.pipeline.jobs import Job, Lane
from vasomon.store.alerts import AlertState, change_alert_state
from vasomon.store.findings import StoredWindow, load_windows
from vasomon_notify.rules import CODES, Breach, Rule

# A breach this far from an alert is a new episode, even with no data between them to show a recovery.
MAX_GAP = timedelta(hours=1)

log = structlog.get_logger()


def record_breach(db: Connection, job: Job, rule: Rule, breach: Breach) -> None:
    latest, *earlier = list(_same_episode(db, job, rule, breach)) or [None]
    alert = _extend(db, job, latest, breach) if latest else _open(db, job, rule, breach)
    for other in earlier:
        _merge(db, other, into=alert)
    if alert.state != AlertState.RESOLVED or breach.ended_at == alert.last_seen_at:
        _settle(db, rule, alert, around=alert.last_seen_at)


def look_for_recovery(db: Connection, rule: Rule, alert: Any, window: StoredWindow) -> None:
    if window.ended_at > alert.last_seen_at:
        _settle(db, rule, alert, around=window.started_at)


def _settle(db: Connection, rule: Rule, alert: Any, around: datetime) -> None:
    since = max(alert.last_seen_at, around - MAX_GAP)
    recovered_at = rule.recovery(load_windows(db, alert.patient_id, since, around + MAX_GAP, CODES))
    if recovered_at is not None and recovered_at != alert.recovered_at:
        change_alert_state(db, alert.id, AlertState.RESOLVED, recovered_at)
    elif recovered_at is None and alert.recovered_at is not None and alert.recovered_at < around + MAX_GAP:
        # The breach came in after the recovery that it interrupts.
        change_alert_state(db, alert.id, AlertState.OPEN)


def _same_episode(db: Connection, job: Job, rule: Rule, breach: Breach) -> Iterator[Any]:
    nearby = db.execute(
        "SELECT * FROM alerts WHERE patient_id = %s AND rule = %s AND last_seen_at >= %s AND started_at <= %s"
        " AND merged_into IS NULL ORDER BY started_at DESC",
        (job.patient_id, rule.name, breach.started_at - MAX_GAP, breach.ended_at + MAX_GAP),
    ).fetchall()
    for alert in nearby:
        since, until = min(alert.last_seen_at, breach.ended_at), max(alert.started_at, breach.started_at)
        if since >= until or not rule.recovery(load_windows(db, job.patient_id, since, until, CODES)):
            yield alert


def _merge(db: Connection, alert: Any, into: Any) -> None:
    db.execute("UPDATE alerts SET merged_into = %s WHERE id = %s", (into.id, alert.id))
    change_alert_state(db, alert.id, AlertState.RESOLVED)
    db.execute(
        "UPDATE alerts SET started_at = least(started_at, %s), late = late AND %s WHERE id = %s",
        (alert.started_at, alert.late, into.id),
    )


def _open(db: Connection, job: Job, rule: Rule, breach: Breach) -> Any:
    (alert,) = db.execute(
        "INSERT INTO alerts (patient_id, recording_id, late, rule, severity, state, summary, started_at,"
        " last_seen_at) VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s) RETURNING *",
        (
            *(job.patient_id, job.recording_id, job.lane == Lane.BACKFILL),
            *(rule.name, rule.severity, AlertState.OPEN),
            *(breach.summary, breach.started_at, breach.ended_at),
        ),
    ).fetchall()
    log.info("alert opened", alert_id=alert.id, rule=rule.name)
    return alert


def _extend(db: Connection, job: Job, alert: Any, breach: Breach) -> Any:
    (extended,) = db.execute(
        "UPDATE alerts SET started_at = least(started_at, %s), last_seen_at = greatest(last_seen_at, %s),"
        " late = late AND %s WHERE id = %s RETURNING *",
        (breach.started_at, breach.ended_at, job.lane == Lane.BACKFILL, alert.id),
    ).fetchall()
    return extended
