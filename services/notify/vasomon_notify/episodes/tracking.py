"""Keeps one alert for each episode, also when its recordings arrive out of order.

Persistence and recovery are read from the stored windows, never counted as they pass. Alerts are merged when
a late breach joins them, but never split: whoever saw the one has been told of both.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertState, change_alert
from vasomon.domain.rules import Limits, Severity
from vasomon.pipeline.jobs import Job, Lane
from vasomon_notify.delivery.delays import observe_delay
from vasomon_notify.episodes import persistence
from vasomon_notify.episodes.merging import merge, unresolved_state
from vasomon_notify.episodes.sources import load_source
from vasomon_notify.episodes.worsening import is_sustained_arrest, leg_is_worse
from vasomon_notify.escalation.steps import Escalation, open_alert
from vasomon_notify.rules.checks import CODES, JUDGES, Verdict

_MOMENT, _HOUR, _DAY = timedelta(seconds=90), timedelta(hours=1), timedelta(days=1)
# A breach this long after an unresolved alert is a new episode, with no data between to show a recovery.
_MAX_GAP = {
    "abi_worsening": 400 * _DAY,
    "bilateral_screen": 30 * _DAY,
    "high_pressure": 2 * _DAY,
    "irregular_rhythm": _DAY,
}
_RECOVERY_S = {"irregular_rhythm": 600.0, "bilateral_screen": 1800.0, "signal_unusable": 60.0}
_USUAL_RECOVERY_S = 120.0
# Values at an urgent level wait no longer than this, whatever the persistence.
_URGENT_PERSISTENCE_S = 60.0


def _goes_on(alert: Any) -> bool:
    return bool(alert.recovered_at is None if alert.upload_id else alert.state != AlertState.RESOLVED)


@dataclass(frozen=True)
class Episodes:
    """Of one rule, for one patient. Use under the patient's notify lock.

    An upload's alerts are a record of the past: resolved from the start, since no later data could end them.
    """

    db: Connection
    job: Job
    rule: str
    limits: Limits
    escalation: Escalation
    upload_id: UUID | None = None

    def record_breach(self, breach: Verdict) -> None:
        alert, *earlier = list(self._same_episode(breach)) or [None]
        above = [s for s in reversed(Severity) if alert is None or s.rank > Severity(alert.severity).rank]
        occasion = "worsened" if alert and alert.notified else "opened"
        confirmed = self._confirmed(breach, above) if breach.severity in above else None
        if alert is None and confirmed is None:
            return
        if confirmed:
            alert = self._open_or_worsen(alert, breach, *confirmed)
        elif self._has_deepened(alert, breach):
            alert = self._open_or_worsen(alert, breach, Severity(alert.severity), breach.started_at)
        alert = self._extend(alert, breach)
        for other in earlier:
            merge(self.db, other, into=alert)
            alert = self._widen(alert, other.started_at, other.last_seen_at, other.late)
        if _goes_on(alert) or breach.ended_at == alert.last_seen_at:
            alert = self.settle(alert, around=alert.last_seen_at)
        if not alert.notified and not self.upload_id and self._worth_telling(alert, breach):
            self.escalation.begin(self.db, alert, occasion)
            observe_delay(self.db, "opened", self.job.recording_id)

    def settle(self, alert: Any, around: datetime) -> Any:
        """Resolves the alert if the windows after its last breach show a recovery."""
        verdicts = self._verdicts(alert.subject, max(alert.last_seen_at, around - _HOUR), around + _HOUR)
        # A score that fell because one of its inputs went missing has not recovered.
        needed = {value["code"] for value in alert.evidence} if self.rule == "news2" else set()
        recovered_at = self._recovery(
            v for v in verdicts if not v.clear or needed <= {m.code for m in v.values}
        )
        if recovered_at is not None and recovered_at != alert.recovered_at:
            return change_alert(
                self.db, alert.id, "resolved", state=AlertState.RESOLVED, recovered_at=recovered_at
            )
        if recovered_at is None and alert.recovered_at is not None and alert.recovered_at < around + _HOUR:
            # The breach came in after the recovery that it interrupts.
            state = AlertState.RESOLVED if self.upload_id else unresolved_state(alert)
            return change_alert(self.db, alert.id, "reopened", state=state, recovered_at=None)
        return alert

    def _verdicts(self, subject: str, since: datetime, until: datetime) -> list[Verdict]:
        windows = load_source(self.db, self.job.patient_id, self.upload_id, (since, until), CODES)
        return [
            v
            for window in windows
            for v in JUDGES[self.rule](self.rule, window, self.limits)
            if v.subject == subject
        ]

    def _recovery(self, verdicts: Iterator[Verdict] | list[Verdict]) -> datetime | None:
        return persistence.recovered_at(verdicts, _RECOVERY_S.get(self.rule, _USUAL_RECOVERY_S))

    def _confirmed(self, breach: Verdict, severities: list[Severity]) -> tuple[Severity, datetime] | None:
        """The first of these severities that has lasted long enough, and since when."""
        if breach.severity and (breach.at_once or breach.window.is_reading):
            return breach.severity, breach.started_at
        verdicts = self._around(breach, severities)
        for severity in severities:
            least_s = (
                min(self.limits.persistence_s, _URGENT_PERSISTENCE_S)
                if severity == Severity.URGENT
                else self.limits.persistence_s
            )
            if run := persistence.persistent_run(verdicts, breach, severity, least_s):
                return severity, run[0].started_at
        return None

    def _around(self, breach: Verdict, severities: list[Severity]) -> list[Verdict]:
        """Enough verdicts to hold the whole run at these severities. Most runs began a moment ago."""
        persistence = timedelta(seconds=self.limits.persistence_s)
        # Far, since time without a value neither counts nor breaks a run.
        reach = _HOUR + persistence
        for back in (persistence + _MOMENT, reach):
            verdicts = self._verdicts(breach.subject, breach.started_at - back, breach.ended_at + reach)
            if self.rule == "news2":
                verdicts = _without_lapses(verdicts, breach)
            earlier = (v for v in verdicts if v.window.started_at < breach.window.started_at)
            if any(verdict.severity not in severities for verdict in earlier):
                break
        return verdicts

    def _has_deepened(self, alert: Any, breach: Verdict) -> bool:
        if self.rule == "abi_worsening":
            return breach.ended_at > alert.last_seen_at and leg_is_worse(alert.evidence, breach, self.limits)
        if unresolved_state(alert) == AlertState.OPEN or not is_sustained_arrest(self.rule, breach):
            return False
        # An event begins inside its window.
        since = max(alert.started_at - timedelta(minutes=1), alert.last_seen_at - _HOUR)
        return not any(
            is_sustained_arrest(self.rule, known) and known.window.key != breach.window.key
            for known in self._verdicts(breach.subject, since, alert.last_seen_at)
        )

    def _same_episode(self, breach: Verdict) -> Iterator[Any]:
        for alert in self.db.execute(
            "SELECT * FROM alerts WHERE patient_id = %s AND rule = %s AND subject = %s AND last_seen_at >= %s"
            " AND started_at <= %s AND merged_into IS NULL AND upload_id IS NOT DISTINCT FROM %s"
            " ORDER BY started_at DESC FOR UPDATE",
            (
                self.job.patient_id,
                self.rule,
                breach.subject,
                breach.started_at - _MAX_GAP.get(self.rule, _HOUR),
                breach.ended_at + _HOUR,
                self.upload_id,
            ),
        ).fetchall():
            if breach.ended_at < alert.started_at:
                if not self._recovery(self._verdicts(breach.subject, breach.ended_at, alert.started_at)):
                    yield alert
            elif _goes_on(alert) or (alert.recovered_at and breach.window.started_at < alert.recovered_at):
                yield alert

    def _open_or_worsen(self, alert: Any, breach: Verdict, severity: Severity, since: datetime) -> Any:
        window = breach.window
        values = [
            msgspec.to_builtins(value) | {"measured_at": window.started_at.isoformat()}
            for value in breach.values
        ]
        origin = (None, window.origin_id) if window.is_reading else (window.origin_id, None)
        cause: dict[str, Any] = {
            "severity": severity,
            "summary": breach.summary,
            "evidence": values,
            "recording_id": origin[0],
            "reading_id": origin[1],
        }
        if alert is None:
            times = {"started_at": since, "last_seen_at": breach.ended_at, "late": self._late(breach)}
            if self.upload_id:
                cause |= {"upload_id": self.upload_id, "state": AlertState.RESOLVED}
            return open_alert(
                self.db, self.job.patient_id, self.rule, subject=breach.subject, **cause, **times
            )
        # An acknowledgement was for the milder state, so it no longer holds.
        state = AlertState.RESOLVED if alert.state == AlertState.RESOLVED else AlertState.OPEN
        cause |= dict.fromkeys(("acknowledged_by", "acknowledged_at", "note", "snoozed_until", "annotation"))
        return change_alert(self.db, alert.id, "worsened", state=state, notified=False, **cause)

    def _extend(self, alert: Any, breach: Verdict) -> Any:
        return self._widen(alert, breach.started_at, breach.ended_at, self._late(breach))

    def _widen(self, alert: Any, started_at: datetime, ended_at: datetime, late: bool) -> Any:
        (widened,) = self.db.execute(
            "UPDATE alerts SET started_at = least(started_at, %s), last_seen_at = greatest(last_seen_at, %s),"
            " late = late AND %s WHERE id = %s RETURNING *",
            (started_at, ended_at, late, alert.id),
        ).fetchall()
        return widened

    def _late(self, breach: Verdict) -> bool:
        return self.job.lane == Lane.BACKFILL and not breach.window.is_reading

    def _worth_telling(self, alert: Any, breach: Verdict) -> bool:
        """Late data tells only of an urgent episode in the last day. A leg that got worse stays worse."""
        recent = datetime.now(UTC) - breach.ended_at < _DAY or self.rule == "abi_worsening"
        return recent and (not self._late(breach) or alert.severity == Severity.URGENT)


def _without_lapses(scores: list[Verdict], breach: Verdict) -> list[Verdict]:
    """A score that is lower for want of an input does not break a run."""
    needed = {value.code for value in breach.values}
    reaching = (breach.severity, Severity.URGENT)
    return [v for v in scores if v.severity in reaching or needed <= {value.code for value in v.values}]
