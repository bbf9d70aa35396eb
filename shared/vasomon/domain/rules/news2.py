"""The part of the National Early Warning Score 2 (NEWS2) that a wearable can measure.

A missing input is left out of the score and named in the summary. It is never taken to be normal.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from vasomon.domain.alerts import Breach
from vasomon.domain.findings import Code, Measurement
from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.trust import UNFITTED_NOTE, is_trusted, is_unfitted
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule

_ALWAYS_MISSING = ("temperature", "consciousness", "oxygen use")

# Each band is its highest whole value and its points. A value above the last band scores 3.
_BANDS: dict[Code, tuple[tuple[float, int], ...]] = {
    Code.HEART_RATE: ((40, 3), (50, 1), (90, 0), (110, 1), (130, 2)),
    Code.SYSTOLIC: ((90, 3), (100, 2), (110, 1), (219, 0)),
    Code.RESPIRATORY_RATE: ((8, 3), (11, 1), (20, 0), (24, 2)),
    Code.SPO2: ((91, 3), (93, 2), (95, 1), (100, 0)),
}
_SPO2_SCALE_2 = ((83, 3), (85, 2), (87, 1), (100, 0))
# A typed-in reading is not scored. For this long after one, the sensor that it calibrated stands in for it.
_OXIMETER_VOUCHES_FOR_S = 300.0


def partial_score(values: Mapping[Code, float], spo2_scale: int | None) -> int:
    bands = _BANDS | {Code.SPO2: _SPO2_SCALE_2} if spo2_scale == 2 else _BANDS
    return sum(
        next((points for highest, points in bands[code] if int(value + 0.5) <= highest), 3)
        for code, value in values.items()
    )


def _may_hide_a_fall(value: Measurement) -> bool:
    age_s = value.calibration_age_s
    return is_unfitted(value) and (age_s is None or age_s > _OXIMETER_VOUCHES_FOR_S)


class News2Rule(WindowRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """The score's bands are for someone at rest."""
        inputs = [measurement for code in _BANDS if (measurement := self.vital_sign(window, code))]
        if inputs and not (window.is_reading or self.is_active(window)):
            values, own = {m.code: m.value for m in inputs}, limits[self.name]
            result = self.compared(window, own, partial_score(values, own.spo2_scale), *inputs)
            missing = [*(code.replace("_", " ") for code in _BANDS if code not in values), *_ALWAYS_MISSING]
            summary = f"{result.summary}, without {', '.join(missing)}"
            if self._rests_on_unfitted_curve(inputs, own):
                yield replace(result, summary=f"{summary}. {UNFITTED_NOTE}", inconclusive=True)
            else:
                yield replace(result, summary=summary)

    def _rests_on_unfitted_curve(self, inputs: Sequence[Measurement], limits: Limits) -> bool:
        """It does not if the score would be clear even with the most points that SpO2 can give."""
        at_worst = {m.code: m.value for m in inputs} | {Code.SPO2: 0.0}
        return any(map(_may_hide_a_fall, inputs)) and not self.is_clear(
            partial_score(at_worst, limits.spo2_scale), limits
        )

    def can_contradict(self, result: Result, breach: Breach) -> bool:
        """A score that is lower because one of its inputs went missing shows no recovery."""
        is_complete = {v.code for v in breach.values if is_trusted(v)} <= {
            value.code for value in result.values
        }
        return is_complete and super().can_contradict(result, breach)

    def level_of(self, values: Sequence[Measurement]) -> float:
        return partial_score({m.code: m.value for m in values if m.code in _BANDS}, self.default.spo2_scale)


RULES = (
    News2Rule(
        name="news2",
        title="Partial NEWS2",
        for_patient="Several of your readings are off together. Call your doctor today.",
        codes=(*_BANDS, Code.ACTIVITY),
        default=Limits(limit=4, urgent_limit=6, persistence_s=300, hysteresis=1, spo2_scale=1),
        unit="points",
        bounds=(1, 12),
        step=2,
        max_gap=timedelta(hours=3),
        context=timedelta(minutes=30),
    ),
)
