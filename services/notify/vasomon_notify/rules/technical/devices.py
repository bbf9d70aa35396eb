"""Technical alerts that no recording would raise: a silent or late device, a calibration that ran out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.db.store.alerts import AlertState, change_alert, lock_patient_of_alert
from vasomon.db.store.heartbeats import DOWN_AFTER_S
from vasomon.domain.rules import RULES, Severity
from vasomon_notify.escalation.steps import Escalation, open_alert

# When this many devices that sent within the hour all miss a recording, the fault is in front of ingest.
_CROWD = 10

log = structlog.get_logger()

# The limits in force for the rule and the patient of the outer query.
_LIMITS = """
    LATERAL (SELECT coalesce(
        (SELECT limits FROM thresholds WHERE patient_id = d.patient_id AND rule = %(rule)s
         ORDER BY id DESC LIMIT 1),
        jsonb_build_object('enabled', true, 'limit', %(limit)s::float8)) AS limits) t
"""
_WATCHED = f"FROM devices d, {_LIMITS} WHERE revoked_at IS NULL AND (limits->>'enabled')::boolean"
_INTERVAL = "make_interval(secs => expected_interval_s)"
_LIMIT = "make_interval(secs => (limits->>'limit')::float8)"

# Each gives the conditions that hold now, and whether one may open an alert yet.
_CONDITIONS = {
    "device_silent": f"""
        SELECT patient_id, id::text AS subject, last_seen_at AS since,
               now() - %(up_since)s::timestamptz > {_INTERVAL} + {_LIMIT} AS certain
        {_WATCHED} AND now() - last_seen_at > {_INTERVAL} + {_LIMIT}""",
    "device_late": f"""
        SELECT patient_id, id::text AS subject, late_since AS since, true AS certain
        {_WATCHED} AND last_seen_at - late_since > {_LIMIT}""",
    "calibration_expired": f"""
        SELECT d.patient_id, concat_ws(' ', kind, c.site) AS subject,
               max(taken_at) + make_interval(secs => %(valid_s)s) AS since,
               max(last_seen_at) > now() - interval '1 day' AS certain
        FROM calibrations c JOIN readings r ON r.id = reading_id
        JOIN devices d ON d.id = device_id AND d.patient_id = r.patient_id, {_LIMITS}
        WHERE revoked_at IS NULL AND withdrawn_at IS NULL AND (limits->>'enabled')::boolean
        GROUP BY 1, 2 HAVING max(taken_at) < now() - make_interval(secs => %(valid_s)s)""",
}


@dataclass(frozen=True)
class Watch:
    database: Database
    escalation: Escalation
    calibration_valid_s: float

    def look(self, *rules: str) -> None:
        for rule in rules:
            with self.database.transaction() as db:
                # One replica's look is enough.
                lock = "SELECT pg_try_advisory_xact_lock(hashtextextended(%s, 0)) AS held"
                if db.execute(lock, (f"vasomon.watch.{rule}",)).fetchall()[0].held:
                    self._reconcile(db, rule)

    def forget_old_changes(self) -> None:
        with self.database.transaction() as db:
            db.execute(
                "DELETE FROM changes WHERE at < now() - interval '1 day'"
                " AND position IN (SELECT position FROM changes ORDER BY position LIMIT 100000)"
            )

    def _reconcile(self, db: Connection, rule: str) -> None:
        holding = {(row.patient_id, row.subject): row for row in self._conditions(db, rule)}
        standing = db.execute(
            "SELECT * FROM alerts WHERE rule = %s AND state <> 'resolved'", (rule,)
        ).fetchall()
        for alert in standing:
            if holding.pop((alert.patient_id, alert.subject), None) is None:
                lock_patient_of_alert(db, alert.id)
                (clock,) = db.execute("SELECT now()").fetchall()
                change_alert(db, alert.id, "resolved", state=AlertState.RESOLVED, recovered_at=clock.now)
        for row in holding.values():
            if row.certain:
                what = f": {row.subject.replace('_', ' ')}" if rule == "calibration_expired" else ""
                cause = {
                    "severity": Severity.WARNING,
                    "summary": RULES[rule].title + what,
                    "started_at": row.since,
                }
                self.escalation.begin(
                    db, open_alert(db, row.patient_id, rule, subject=row.subject, **cause), "opened"
                )

    def _conditions(self, db: Connection, rule: str) -> Iterator[Any]:
        up_since = _receiving_since(db) if rule == "device_silent" else None
        values = {
            "rule": rule,
            "limit": RULES[rule].default.limit,
            "valid_s": self.calibration_valid_s,
            "up_since": up_since,
        }
        return iter(db.execute(_CONDITIONS[rule], values).fetchall())


def _receiving_since(db: Connection) -> Any:
    """None while nothing can be received. Each device gets its full time again afterwards."""
    (crowd,) = db.execute(
        """
        SELECT count(*) AS size,
               bool_and(now() - last_seen_at > make_interval(secs => 2 * expected_interval_s)) AS silent
        FROM devices WHERE revoked_at IS NULL AND last_seen_at > now() - interval '1 hour'
          AND expected_interval_s <= 120
        """
    ).fetchall()
    if crowd.size >= _CROWD and crowd.silent:
        log.error("every device is silent; check the way in to ingest", devices=crowd.size)
        db.execute("UPDATE heartbeats SET up_since = now() WHERE service = 'ingest'")
    row = db.execute(
        "SELECT up_since FROM heartbeats WHERE service = 'ingest'"
        " AND beat_at > now() - make_interval(secs => %s)",
        (DOWN_AFTER_S,),
    ).fetchone()
    return row.up_since if row else None
