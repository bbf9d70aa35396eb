"""Rules that compare one vital sign with its limits: oxygen saturation, blood pressure and breathing."""

from collections.abc import Iterator
from dataclasses import replace

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code, Evidence
from vasomon.domain.rules import Limits
from vasomon_notify.rules.inputs import vital_sign
from vasomon_notify.rules.results import RuleResult, compare_with_limits


def check_level(code: Code, name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    if measurement := vital_sign(window, code):
        yield compare_with_limits(name, window, limits, measurement.value, measurement)


def check_mean_pressure(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    """Counts as clear if there is an equally trustworthy systolic value, whose rule covers the episode."""
    systolic = vital_sign(window, Code.SYSTOLIC)
    for result in check_level(Code.MEAN_PRESSURE, name, window, limits):
        covered = systolic and systolic.evidence in (Evidence.MEASURED, result.values[0].evidence)
        yield replace(result, severity=None, clear=True) if covered else result
