"""Keeps one alert for each episode, even when the episode's recordings arrive out of order.

Persistence and recovery are worked out from the stored windows each time, not from a running count. Two
alerts are merged when a late breach joins them. An alert is never split, because whoever was notified of it
already knows about both parts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypedDict
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.db.store.alerts import AlertRow, AlertState, AlertValue, change_alert
from vasomon.domain.rules import Limits, Severity
from vasomon.pipeline.jobs import Job, Lane
from vasomon_notify.delivery.delays import observe_delay
from vasomon_notify.episodes import persistence
from vasomon_notify.episodes.merging import merge, unresolved_state
from vasomon_notify.episodes.queries import extend_alert, lock_overlapping_alerts
from vasomon_notify.episodes.sources import load_source
from vasomon_notify.episodes.worsening import is_sustained_arrest, leg_is_worse
from vasomon_notify.escalation.steps import Escalation, open_alert
from vasomon_notify.rules.checks import CHECKED_CODES, CHECKS
from vasomon_notify.rules.results import RuleResult

_SHORT_LOOK_BACK, _HOUR, _DAY = timedelta(seconds=90), timedelta(hours=1), timedelta(days=1)
# A breach this long after an unresolved alert starts a new episode, even if no data in between shows a
# recovery. For the other rules the gap is one hour.
_MAX_GAP = {
    "abi_worsening": 400 * _DAY,
    "bilateral_screen": 30 * _DAY,
    "high_pressure": 2 * _DAY,
    "irregular_rhythm": _DAY,
}
_RECOVERY_S = {"irregular_rhythm": 600.0, "bilateral_screen": 1800.0, "signal_unusable": 60.0}
_USUAL_RECOVERY_S = 120.0
# A value beyond the urgent limit raises its alert after this long, even if the rule's persistence is longer.
_URGENT_PERSISTENCE_S = 60.0


class _Confirmed(NamedTuple):
    """A severity that has lasted long enough to raise an alert."""

    severity: Severity
    since: datetime


class _Cause(TypedDict):
    """The columns of an alert that say what opened it or last made it worse."""

    severity: Severity
    summary: str
    evidence: list[AlertValue]
    recording_id: UUID | None
    reading_id: UUID | None


def is_active(alert: AlertRow) -> bool:
    """Returns whether the episode has not ended. An upload's alert is resolved even while that is so."""
    return alert.recovered_at is None if alert.upload_id else alert.state != AlertState.RESOLVED


@dataclass(frozen=True)
class Episodes:
    """The episodes of one rule for one patient. Hold the patient's notify lock while using it.

    An upload's alerts only record the past. They are resolved from the start, because no later data could
    end them.
    """

    db: Connection
    job: Job
    rule: str
    limits: Limits
    escalation: Escalation
    upload_id: UUID | None = None

    def record_breach(self, breach: RuleResult) -> None:
        existing = list(self._alerts_of_same_episode(breach))
        occasion = "worsened" if existing and existing[0].notified else "opened"
        alert = self._worsen_if_worse(existing[0], breach) if existing else self._open_if_confirmed(breach)
        if alert is None:
            return
        alert = extend_alert(
            self.db, alert.id, breach.started_at, breach.ended_at, late=self._is_late(breach)
        )
        for earlier in existing[1:]:
            merge(self.db, earlier, into=alert)
            alert = extend_alert(
                self.db, alert.id, earlier.started_at, earlier.last_seen_at, late=earlier.late
            )
        if is_active(alert) or breach.ended_at == alert.last_seen_at:
            alert = self.resolve_or_reopen(alert, around=alert.last_seen_at)
        if not alert.notified and not self.upload_id and self._should_notify(alert, breach):
            self.escalation.begin(self.db, alert, occasion)
            observe_delay(self.db, "opened", self.job.recording_id)

    def resolve_or_reopen(self, alert: AlertRow, around: datetime) -> AlertRow:
        """Resolves the alert if the windows after its last breach show a recovery, or reopens it if not."""
        results = self._results(alert.subject, max(alert.last_seen_at, around - _HOUR), around + _HOUR)
        # A score that fell because one of its inputs went missing has not recovered.
        needed = {value["code"] for value in alert.evidence} if self.rule == "news2" else set()
        recovered_at = self._recovered_at(
            result for result in results if not result.clear or needed <= {m.code for m in result.values}
        )
        if recovered_at is not None and recovered_at != alert.recovered_at:
            return change_alert(
                self.db, alert.id, "resolved", state=AlertState.RESOLVED, recovered_at=recovered_at
            )
        if recovered_at is None and alert.recovered_at is not None and alert.recovered_at < around + _HOUR:
            # A breach that interrupts the recovery arrived after the alert had been resolved.
            state = AlertState.RESOLVED if self.upload_id else unresolved_state(alert)
            return change_alert(self.db, alert.id, "reopened", state=state, recovered_at=None)
        return alert

    def _alerts_of_same_episode(self, breach: RuleResult) -> Iterator[AlertRow]:
        """Yields, newest first, the alerts that no recovery separates from the breach."""
        span = (breach.started_at - _MAX_GAP.get(self.rule, _HOUR), breach.ended_at + _HOUR)
        for alert in lock_overlapping_alerts(
            self.db, self.job.patient_id, self.upload_id, self.rule, breach.subject, span
        ):
            if breach.ended_at < alert.started_at:
                if not self._recovered_at(self._results(breach.subject, breach.ended_at, alert.started_at)):
                    yield alert
            elif is_active(alert) or (alert.recovered_at and breach.window.started_at < alert.recovered_at):
                yield alert

    def _open_if_confirmed(self, breach: RuleResult) -> AlertRow | None:
        confirmed = self._confirmed(breach, list(reversed(Severity)))
        if confirmed is None:
            return None
        return open_alert(
            self.db,
            self.job.patient_id,
            self.rule,
            subject=breach.subject,
            state=AlertState.RESOLVED if self.upload_id else AlertState.OPEN,
            upload_id=self.upload_id,
            started_at=confirmed.since,
            last_seen_at=breach.ended_at,
            late=self._is_late(breach),
            **_cause(breach, confirmed.severity),
        )

    def _worsen_if_worse(self, alert: AlertRow, breach: RuleResult) -> AlertRow:
        higher = [severity for severity in reversed(Severity) if severity.rank > alert.severity.rank]
        confirmed = self._confirmed(breach, higher)
        if confirmed is None and not self._is_worse_at_same_severity(alert, breach):
            return alert
        # An acknowledgement or snooze was given for the milder condition, so it ends here.
        return change_alert(
            self.db,
            alert.id,
            "worsened",
            state=AlertState.RESOLVED if alert.state == AlertState.RESOLVED else AlertState.OPEN,
            notified=False,
            acknowledged_by=None,
            acknowledged_at=None,
            note=None,
            snoozed_until=None,
            annotation=None,
            **_cause(breach, confirmed.severity if confirmed else alert.severity),
        )

    def _confirmed(self, breach: RuleResult, severities: list[Severity]) -> _Confirmed | None:
        """Returns the first of these severities that has lasted long enough."""
        if breach.severity is None or breach.severity not in severities:
            return None
        if breach.immediate or breach.window.is_reading:
            return _Confirmed(breach.severity, breach.started_at)
        results = self._results_around(breach, severities)
        for severity in severities:
            least_s = (
                min(self.limits.persistence_s, _URGENT_PERSISTENCE_S)
                if severity == Severity.URGENT
                else self.limits.persistence_s
            )
            if run := persistence.persistent_run(results, breach, severity, least_s):
                return _Confirmed(severity, run[0].started_at)
        return None

    def _results_around(self, breach: RuleResult, severities: list[Severity]) -> list[RuleResult]:
        """Loads enough results to hold the whole run of breaches at these severities.

        Most runs have only just begun, so it looks a short way back first, and further only if it must.
        """
        persistence = timedelta(seconds=self.limits.persistence_s)
        # The extra hour is there because time without a value neither counts towards a run nor breaks it.
        reach = _HOUR + persistence
        for back in (persistence + _SHORT_LOOK_BACK, reach):
            results = self._results(breach.subject, breach.started_at - back, breach.ended_at + reach)
            if self.rule == "news2":
                results = _without_incomplete_scores(results, breach)
            earlier = (result for result in results if result.window.started_at < breach.window.started_at)
            if any(result.severity not in severities for result in earlier):
                break
        return results

    def _is_worse_at_same_severity(self, alert: AlertRow, breach: RuleResult) -> bool:
        """An ABI has fallen further, or an acknowledged or snoozed pause has become a sustained arrest."""
        if self.rule == "abi_worsening":
            return breach.ended_at > alert.last_seen_at and leg_is_worse(alert.evidence, breach, self.limits)
        if unresolved_state(alert) == AlertState.OPEN or not is_sustained_arrest(self.rule, breach):
            return False
        # The window that holds the alert's first event starts before that event does.
        since = max(alert.started_at - timedelta(minutes=1), alert.last_seen_at - _HOUR)
        return not any(
            is_sustained_arrest(self.rule, known) and known.window.key != breach.window.key
            for known in self._results(breach.subject, since, alert.last_seen_at)
        )

    def _results(self, subject: str, since: datetime, until: datetime) -> list[RuleResult]:
        windows = load_source(self.db, self.job.patient_id, self.upload_id, (since, until), CHECKED_CODES)
        return [
            result
            for window in windows
            for result in CHECKS[self.rule](self.rule, window, self.limits)
            if result.subject == subject
        ]

    def _recovered_at(self, results: Iterable[RuleResult]) -> datetime | None:
        return persistence.recovered_at(results, _RECOVERY_S.get(self.rule, _USUAL_RECOVERY_S))

    def _is_late(self, breach: RuleResult) -> bool:
        return self.job.lane == Lane.BACKFILL and not breach.window.is_reading

    def _should_notify(self, alert: AlertRow, breach: RuleResult) -> bool:
        """Only a breach in the last day notifies, and if its data is late, only when the alert is urgent.

        A fall in ABI has no age limit, because a leg that has got worse stays worse.
        """
        recent = datetime.now(UTC) - breach.ended_at < _DAY or self.rule == "abi_worsening"
        return recent and (not self._is_late(breach) or alert.severity == Severity.URGENT)


def _cause(breach: RuleResult, severity: Severity) -> _Cause:
    window = breach.window
    measured_at = window.started_at.isoformat()
    return _Cause(
        severity=severity,
        summary=breach.summary,
        evidence=[msgspec.to_builtins(value) | {"measured_at": measured_at} for value in breach.values],
        recording_id=None if window.is_reading else window.origin_id,
        reading_id=window.origin_id if window.is_reading else None,
    )


def _without_incomplete_scores(scores: list[RuleResult], breach: RuleResult) -> list[RuleResult]:
    """Drops the scores that are lower than the breach and lack one of its inputs, so they break no run."""
    needed = {value.code for value in breach.values}
    as_severe = (breach.severity, Severity.URGENT)
    return [s for s in scores if s.severity in as_severe or needed <= {value.code for value in s.values}]
