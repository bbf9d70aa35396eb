"""Rules that a timer checks: a silent device, a device with only late data, an expired calibration."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

import structlog

from vasomon.db.connections import (
    Connection,
    Database,
    fetch_all,
    fetch_one,
    fetch_optional_value,
    fetch_value,
)
from vasomon.db.store.alerts import ALERT_COLUMNS, AlertRow, AlertState, change_alert, lock_patient_of_alert
from vasomon.db.store.heartbeats import DOWN_AFTER_S
from vasomon.domain.rules import RULES, Severity
from vasomon_notify.escalation.steps import Escalation, open_alert

# If at least this many devices have sent within the last hour and all have then missed a recording, the fault
# is in the network in front of ingest, not in the devices.
_FEWEST_DEVICES_FOR_OUTAGE = 10

log = structlog.get_logger()

# The limits in force for the rule, for the patient of the device `d` in the outer query.
_LIMITS = """
    LATERAL (SELECT coalesce(
        (SELECT limits FROM thresholds WHERE patient_id = d.patient_id AND rule = %(rule)s
         ORDER BY id DESC LIMIT 1),
        jsonb_build_object('enabled', true, 'limit', %(limit)s::float8)) AS limits) t
"""
_WATCHED = f"FROM devices d, {_LIMITS} WHERE revoked_at IS NULL AND (limits->>'enabled')::boolean"
_INTERVAL = "make_interval(secs => expected_interval_s)"
_LIMIT = "make_interval(secs => (limits->>'limit')::float8)"

# For each rule, the query that finds its current breaches.
_BREACHES = {
    "device_silent": f"""
        SELECT patient_id, id::text AS subject, last_seen_at AS since,
               now() - %(up_since)s::timestamptz > {_INTERVAL} + {_LIMIT} AS may_open
        {_WATCHED} AND now() - last_seen_at > {_INTERVAL} + {_LIMIT}""",
    "device_late": f"""
        SELECT patient_id, id::text AS subject, late_since AS since, true AS may_open
        {_WATCHED} AND last_seen_at - late_since > {_LIMIT}""",
    "calibration_expired": f"""
        SELECT d.patient_id, concat_ws(' ', kind, c.site) AS subject,
               max(taken_at) + make_interval(secs => %(valid_s)s) AS since,
               max(last_seen_at) > now() - interval '1 day' AS may_open
        FROM calibrations c JOIN readings r ON r.id = reading_id
        JOIN devices d ON d.id = device_id AND d.patient_id = r.patient_id, {_LIMITS}
        WHERE revoked_at IS NULL AND withdrawn_at IS NULL AND (limits->>'enabled')::boolean
        GROUP BY 1, 2 HAVING max(taken_at) < now() - make_interval(secs => %(valid_s)s)""",
}


class _Breach(NamedTuple):
    """Any breach keeps an existing alert unresolved. Only one with `may_open` opens a new alert."""

    patient_id: UUID
    subject: str
    since: datetime
    may_open: bool | None


class _RecentDevices(NamedTuple):
    total: int
    all_silent: bool | None


@dataclass(frozen=True)
class DeviceWatch:
    database: Database
    escalation: Escalation
    calibration_valid_s: float

    def check(self, *rules: str) -> None:
        for rule in rules:
            with self.database.transaction() as db:
                # Skip the rule if another replica is checking it.
                lock = "SELECT pg_try_advisory_xact_lock(hashtextextended(%s, 0))"
                if fetch_value(db, bool, lock, (f"vasomon.watch.{rule}",)):
                    self._update_alerts(db, rule)

    def _update_alerts(self, db: Connection, rule: str) -> None:
        """Resolves the alerts whose breach has ended, and opens one for each new breach."""
        breaches = {(breach.patient_id, breach.subject): breach for breach in self._breaches(db, rule)}
        unresolved = f"SELECT {ALERT_COLUMNS} FROM alerts WHERE rule = %s AND state <> 'resolved'"
        for alert in fetch_all(db, AlertRow, unresolved, (rule,)):
            if breaches.pop((alert.patient_id, alert.subject), None) is None:
                lock_patient_of_alert(db, alert.id)
                now = fetch_value(db, datetime, "SELECT now()")
                change_alert(db, alert.id, "resolved", state=AlertState.RESOLVED, recovered_at=now)
        for breach in breaches.values():
            if breach.may_open:
                self.escalation.begin(db, _open(db, rule, breach), "opened")

    def _breaches(self, db: Connection, rule: str) -> list[_Breach]:
        parameters = {
            "rule": rule,
            "limit": RULES[rule].default.limit,
            "valid_s": self.calibration_valid_s,
            "up_since": _receiving_since(db) if rule == "device_silent" else None,
        }
        return fetch_all(db, _Breach, _BREACHES[rule], parameters)


def _open(db: Connection, rule: str, breach: _Breach) -> AlertRow:
    detail = f": {breach.subject.replace('_', ' ')}" if rule == "calibration_expired" else ""
    return open_alert(
        db,
        breach.patient_id,
        rule,
        subject=breach.subject,
        severity=Severity.WARNING,
        summary=RULES[rule].title + detail,
        started_at=breach.since,
    )


def _receiving_since(db: Connection) -> datetime | None:
    """Returns since when ingest has been able to receive recordings, or None while it is down.

    A device's silence is counted from that time, so after an outage each device gets its full time limit.
    """
    devices = fetch_one(
        db,
        _RecentDevices,
        """
        SELECT count(*) AS total,
               bool_and(now() - last_seen_at > make_interval(secs => 2 * expected_interval_s)) AS all_silent
        FROM devices WHERE revoked_at IS NULL AND last_seen_at > now() - interval '1 hour'
          AND expected_interval_s <= 120
        """,
    )
    if devices.total >= _FEWEST_DEVICES_FOR_OUTAGE and devices.all_silent:
        log.error("every device is silent; check the network in front of ingest", devices=devices.total)
        db.execute("UPDATE heartbeats SET up_since = now() WHERE service = 'ingest'")
    return fetch_optional_value(
        db,
        datetime,
        "SELECT up_since FROM heartbeats WHERE service = 'ingest'"
        " AND beat_at > now() - make_interval(secs => %s)",
        (DOWN_AFTER_S,),
    )
