"""The part of the National Early Warning Score 2 (NEWS2) that a wearable can measure.

A missing input is left out of the score and named in the summary. It is never taken to be normal.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code
from vasomon.domain.rules import Limits
from vasomon_notify.rules.inputs import vital_sign
from vasomon_notify.rules.results import RuleResult, compare_with_limits

_ALWAYS_MISSING = ("temperature", "consciousness", "oxygen use")

# Each band is its highest whole value and its points. A value above the last band scores 3.
_BANDS: dict[Code, tuple[tuple[float, int], ...]] = {
    Code.HEART_RATE: ((40, 3), (50, 1), (90, 0), (110, 1), (130, 2)),
    Code.SYSTOLIC: ((90, 3), (100, 2), (110, 1), (219, 0)),
    Code.RESPIRATORY_RATE: ((8, 3), (11, 1), (20, 0), (24, 2)),
    Code.SPO2: ((91, 3), (93, 2), (95, 1), (100, 0)),
}
_SPO2_SCALE_2 = ((83, 3), (85, 2), (87, 1), (100, 0))
INPUTS = tuple(_BANDS)


def partial_score(values: Mapping[Code, float], spo2_scale: int | None) -> int:
    bands = _BANDS | {Code.SPO2: _SPO2_SCALE_2} if spo2_scale == 2 else _BANDS
    return sum(
        next((points for highest, points in bands[code] if int(value + 0.5) <= highest), 3)
        for code, value in values.items()
    )


def check_news2(name: str, window: StoredWindow, limits: Limits) -> Iterator[RuleResult]:
    inputs = [measurement for code in INPUTS if (measurement := vital_sign(window, code))]
    if inputs and not window.is_reading:
        values = {m.code: m.value for m in inputs}
        missing = [*(code.replace("_", " ") for code in INPUTS if code not in values), *_ALWAYS_MISSING]
        result = compare_with_limits(name, window, limits, partial_score(values, limits.spo2_scale), *inputs)
        yield replace(result, summary=f"{result.summary}, without {', '.join(missing)}")
