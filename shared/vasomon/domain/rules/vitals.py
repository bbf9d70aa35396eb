"""Rules that compare one vital sign with its limits: oxygen saturation, blood pressure and breathing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from vasomon.domain.alerts import Breach
from vasomon.domain.findings import Code, Evidence, Measurement
from vasomon.domain.rules.rule import Limits
from vasomon.domain.rules.trust import UNFITTED_NOTE, is_trusted, is_unfitted
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule

REST = "Sit or lie down. If you feel faint, short of breath or have chest pain, call the emergency services."
_MEASURE = "Rest for five minutes and measure with the cuff. If you feel unwell, call your doctor at once."


@dataclass(frozen=True, kw_only=True)
class LevelRule(WindowRule):
    """Compares the first of its `codes` with the limits."""

    max_gap: timedelta = timedelta(hours=3)

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        if measurement := self.vital_sign(window, self.codes[0]):
            yield self.compared(window, limits[self.name], measurement.value, measurement)

    def level_of(self, values: Sequence[Measurement]) -> float:
        return self.sign * (values[0].value if values else self.default.limit or 0)


class SaturationRule(LevelRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        for result in super().check(window, limits):
            if is_unfitted(result.values[0]):
                yield replace(result, inconclusive=True, summary=f"{result.summary}. {UNFITTED_NOTE}")
            else:
                yield result


class FastBreathingRule(LevelRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        if not self.is_active(window):
            yield from super().check(window, limits)


class MeanPressureRule(LevelRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Counts as clear if there is a systolic value as trustworthy, whose rule covers the episode."""
        systolic = self.vital_sign(window, Code.SYSTOLIC)
        for result in super().check(window, limits):
            covered = systolic and systolic.evidence in (Evidence.MEASURED, result.values[0].evidence)
            yield replace(result, severity=None, clear=True) if covered else result


class HighPressureRule(LevelRule):
    def can_contradict(self, result: Result, breach: Breach) -> bool:
        """The arm with the higher pressure counts, because a narrowed artery lowers that of the other."""
        values = filter(is_trusted, (*result.values, *breach.values))
        sides = {value.site.side for value in values if value.site} - {None}
        is_other_arm = len(sides) > 1 and abs(result.at - breach.at) <= self.max_gap
        return not is_other_arm and super().can_contradict(result, breach)


class DiastolicRule(HighPressureRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Gives no breach beside a more severe one of the systolic pressure, which is the same episode."""
        systolic = HIGH_SYSTOLIC.check(window, limits) if limits[HIGH_SYSTOLIC.name].enabled else ()
        systolic_rank = max((result.rank for result in systolic), default=-1)
        return (r for r in super().check(window, limits) if not r.severity or r.rank >= systolic_rank)


HIGH_SYSTOLIC = HighPressureRule(
    name="high_pressure",
    title="High systolic pressure",
    for_patient=f"Your blood pressure is high. {_MEASURE}",
    codes=(Code.SYSTOLIC,),
    default=Limits(limit=179, urgent_limit=219, persistence_s=300, hysteresis=10),
    unit="mmHg",
    bounds=(120, 280),
    step=20,
    max_gap=timedelta(days=2),
)

HIGH_DIASTOLIC = DiastolicRule(
    name="high_diastolic_pressure",
    title="High diastolic pressure",
    for_patient=f"Your blood pressure is high. {_MEASURE}",
    codes=(Code.DIASTOLIC,),
    default=Limits(limit=109, urgent_limit=129, persistence_s=300, hysteresis=5),
    unit="mmHg",
    bounds=(80, 160),
    step=10,
    max_gap=timedelta(days=2),
)

LOW_SYSTOLIC = LevelRule(
    name="low_pressure",
    title="Low systolic pressure",
    for_patient=f"Your blood pressure is low. {REST} Then measure with the cuff.",
    codes=(Code.SYSTOLIC,),
    default=Limits(limit=90, urgent_limit=80, persistence_s=60, hysteresis=5),
    sign=-1,
    unit="mmHg",
    bounds=(50, 130),
    step=10,
)

RULES = (
    SaturationRule(
        name="low_spo2",
        title="Low oxygen saturation",
        for_patient=f"Your blood oxygen reads low, and may be lower than your sensor shows. {REST}"
        " Measure with a finger oximeter and enter the reading, also when the sensor reads normal again.",
        codes=(Code.SPO2,),
        default=Limits(limit=90, urgent_limit=85, persistence_s=60, hysteresis=2),
        sign=-1,
        unit="%",
        bounds=(60, 98),
        step=5,
    ),
    LOW_SYSTOLIC,
    MeanPressureRule(
        name="low_mean_pressure",
        title="Low mean pressure on a faulty line",
        for_patient=f"Your blood pressure may be low. {REST}",
        codes=(Code.MEAN_PRESSURE, Code.SYSTOLIC),
        default=Limits(limit=60, urgent_limit=50, persistence_s=60, hysteresis=3),
        sign=-1,
        unit="mmHg",
        bounds=(30, 64),
        step=8,
    ),
    HIGH_SYSTOLIC,
    HIGH_DIASTOLIC,
    LevelRule(
        name="slow_breathing",
        title="Slow breathing",
        for_patient=f"You are breathing slowly. {REST}",
        codes=(Code.RESPIRATORY_RATE,),
        default=Limits(limit=8.5, persistence_s=180, hysteresis=1),
        sign=-1,
        unit="/min",
        bounds=(4, 14),
        step=2,
    ),
    FastBreathingRule(
        name="fast_breathing",
        title="Fast breathing",
        for_patient=f"You are breathing fast. {REST}",
        codes=(Code.RESPIRATORY_RATE, Code.ACTIVITY),
        default=Limits(limit=24.5, persistence_s=300, hysteresis=2),
        unit="/min",
        bounds=(18, 50),
        step=6,
    ),
)
