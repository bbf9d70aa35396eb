"""Rules on peripheral arterial disease: a falling ankle-brachial index (ABI), and the bilateral screen."""

from collections.abc import Iterator

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code
from vasomon.domain.rules import RULES, Limits, Severity
from vasomon_notify.rules.inputs import trusted_measurements
from vasomon_notify.rules.results import RuleResult

BILATERAL_CODES = (Code.PAD_JOINT_PROBABILITY, Code.RISE_TIME_DIFFERENCE)
_URGENT_BELOW = 0.4
_GRADE_BOUNDARIES = (_URGENT_BELOW, 0.6, 0.9)


def abi_has_fallen(earlier: float, current: float, limits: Limits) -> bool:
    """A fall counts if it reaches the limit, or if it reaches the hysteresis and leads to a worse grade."""
    fall = round(earlier - current, 2)
    worse_grade = any(current < boundary <= earlier for boundary in _GRADE_BOUNDARIES)
    return (worse_grade and fall >= limits.hysteresis) or fall >= (limits.limit or 1.0)


def check_abi(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    indices, changes = trusted_measurements(window, Code.ABI), trusted_measurements(window, Code.ABI_CHANGE)
    for abi, change in zip(indices, changes, strict=False):
        fall, earlier, site = -change.value, round(abi.value - change.value, 2), str(abi.site)
        fallen = abi_has_fallen(earlier, abi.value, limits)
        severity = Severity.URGENT if abi.value < _URGENT_BELOW else Severity.WARNING
        yield RuleResult(
            window,
            severity=severity if fallen else None,
            clear=not fallen and fall < (limits.limit or 1.0) - limits.hysteresis,
            summary=f"{RULES[name].title} at the {site.replace('_', ' ')}: {earlier:.2f} to {abi.value:.2f}",
            values=(abi, change),
            subject=site,
        )


def check_bilateral_screen(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    """This is the one rule that reads experimental values, so it raises no more than a notice."""
    found = [m for m in window.findings.measurements if m.code in BILATERAL_CODES]
    for site in dict.fromkeys(m.site for m in found):
        values = tuple(m for m in found if m.site == site)
        differs = any(m.label in ("positive", "low_risk", "high_risk") for m in values)
        summary = f"{RULES[name].title} at the {site}. {values[0].explanation or ''}".strip()
        severity = Severity.NOTICE if differs else None
        yield RuleResult(window, severity, not differs, summary, values, str(site))
