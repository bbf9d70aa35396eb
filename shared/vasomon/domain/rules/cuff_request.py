"""The one rule that reads cuffless pressures. It asks the patient for a cuff reading, and pages nobody."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from vasomon.domain.alerts import Alert, Severity
from vasomon.domain.findings import Code, Measurement
from vasomon.domain.rules import vitals
from vasomon.domain.rules.rule import AlertKind, Limits
from vasomon.domain.rules.trust import is_cuffless
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule, is_leg_pressure

# An estimate may stay wrong after the reading that it asked for, so it cannot ask again for this long.
_QUIET_FOR = timedelta(hours=12)
# Each subject of a request, with the rules whose limits it borrows.
_PRESSURE_RULES = {
    "low": (vitals.LOW_SYSTOLIC,),
    "high": (vitals.HIGH_SYSTOLIC, vitals.HIGH_DIASTOLIC),
}


class CuffRequestRule(WindowRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Any pressure from a cuff or an arterial line answers the request. Other rules judge its value."""
        if self.vital_sign(window, Code.SYSTOLIC):
            yield from (Result(window, clear=True, subject=subject) for subject in _PRESSURE_RULES)
        elif estimates := self._estimates(window):
            for subject, rules in _PRESSURE_RULES.items():
                yield self._judged(window, subject, _first_beyond_limit(estimates, rules, limits))

    def is_needless(self, result: Result, alerts: Sequence[Alert]) -> bool:
        """An estimate adds nothing to a request that was made, or to a recent alert about that pressure.

        A request that waits therefore does not grow, and any reading taken since it was made answers it.
        """
        if not result.inconclusive:
            return False
        names = {rule.name for rule in _PRESSURE_RULES[result.subject]}
        requests = (a for a in alerts if (a.rule, a.subject) == (self.name, result.subject))
        return any(_waits_or_was_just_answered(request, result.at) for request in requests) or any(
            a.rule in names and not a.is_over and result.at < a.episode.latest.at + _QUIET_FOR for a in alerts
        )

    def _estimates(self, window: Window) -> list[Measurement]:
        """Returns the highest first, because the arm with the higher pressure counts."""
        found = (
            m for m in self.measurements(window, *self.codes) if is_cuffless(m) and not is_leg_pressure(m)
        )
        return sorted(found, key=lambda m: -m.value)

    def _judged(self, window: Window, subject: str, beyond: Measurement | None) -> Result:
        if beyond is None:
            return Result(window, subject=subject, inconclusive=True)
        summary = f"{self.title}: a rough estimate from the pulse suggests a {subject} pressure"
        return Result(window, Severity.NOTICE, False, summary, (beyond,), subject=subject, inconclusive=True)


def _first_beyond_limit(
    estimates: Sequence[Measurement], rules: Sequence[WindowRule], limits: AllLimits
) -> Measurement | None:
    for rule in (rule for rule in rules if limits[rule.name].enabled):
        highest = next((m for m in estimates if m.code == rule.codes[0]), None)
        if highest and rule.severity_of(highest.value, limits[rule.name]):
            return highest
    return None


def _waits_or_was_just_answered(request: Alert, at: datetime) -> bool:
    """A request that only late data has shown was sent to nobody, so live data must still add to it."""
    answered_at = request.episode.recovered_at
    return at < answered_at + _QUIET_FOR if answered_at else request.notified or request.is_taken


RULES = (
    CuffRequestRule(
        name="cuff_reading_needed",
        kind=AlertKind.TECHNICAL,
        title="Cuff reading needed",
        for_patient="Please measure your blood pressure with your cuff and enter the reading. Your sensor's"
        " estimate is often wrong. If you feel faint or unwell, call your doctor at once.",
        codes=(Code.SYSTOLIC, Code.DIASTOLIC),
        default=Limits(persistence_s=60),
        max_gap=timedelta(days=400),
        remembers_recovery_for=_QUIET_FOR,
    ),
)
