"""Rules on peripheral arterial disease: the ankle-brachial index (ABI), and the bilateral screen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from vasomon.domain.alerts import Breach, Severity
from vasomon.domain.findings import Code, Evidence, Measurement
from vasomon.domain.rules.rule import AlertKind, Limits
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule

_CALL = "Call your doctor; at once if the foot is cold, pale or painful at rest."
_URGENT_BELOW = 0.4
_GRADE_BOUNDARIES = (_URGENT_BELOW, 0.6, 0.9)
# Two examinations of an unchanged leg can differ by up to `limit`.
_USUAL_FALL = Limits(limit=0.15, hysteresis=0.05)


def _has_fallen(earlier: float, current: float, fall_limits: Limits) -> bool:
    """A fall counts if it reaches the limit, or if it reaches the hysteresis and leads to a worse grade."""
    fall = round(earlier - current, 2)
    worse_grade = any(current < boundary <= earlier for boundary in _GRADE_BOUNDARIES)
    return (worse_grade and fall >= fall_limits.hysteresis) or fall >= (fall_limits.limit or 1.0)


@dataclass(frozen=True, kw_only=True)
class LegRule(WindowRule):
    """Raises an alert for each leg. The level is the ABI with its sign turned."""

    codes: tuple[Code, ...] = (Code.ABI,)
    is_lasting: bool = True
    max_gap: timedelta = timedelta(days=400)

    def level_of(self, values: Sequence[Measurement]) -> float:
        return -values[0].value if values else -1.0

    def measured_indices(self, window: Window) -> list[Measurement]:
        """An ABI that is estimated without a cuff is too uncertain to be held against a fixed level."""
        return [abi for abi in self.measurements(window, Code.ABI) if abi.evidence == Evidence.MEASURED]

    def about_leg(self, result: Result, text: str) -> Result:
        site = str(result.values[0].site)
        summary = f"{self.title} at the {site.replace('_', ' ')}: {text}"
        return replace(result, summary=summary, subject=site, level=self.level_of(result.values))


class FallingAbiRule(LegRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        own, indices = limits[self.name], self.trusted(window, Code.ABI)
        for abi, change in zip(indices, self.trusted(window, Code.ABI_CHANGE), strict=False):
            earlier = round(abi.value - change.value, 2)
            fallen = _has_fallen(earlier, abi.value, own)
            severity = Severity.URGENT if abi.value < _URGENT_BELOW else Severity.WARNING
            clear = not fallen and -change.value < (own.limit or 1.0) - own.hysteresis
            result = Result(window, severity if fallen else None, clear, values=(abi, change))
            yield self.about_leg(result, f"{earlier:.2f} to {abi.value:.2f}")

    def is_clearly_worse(self, seen: Breach, now: Breach, limits: Limits, *, taken: bool) -> bool:
        return _has_fallen(-seen.level, -now.level, limits)


class LowAbiRule(LegRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Gives no breach beside one for a falling ABI that is as severe, which is the same episode."""
        for abi in self.measured_indices(window):
            falls = _FALLING.check(window, limits) if limits[_FALLING.name].enabled else ()
            result = self.about_leg(
                self.compared(window, limits[self.name], abi.value, abi), f"{abi.value:.2f}"
            )
            covered = any(fall.subject == result.subject and fall.rank >= result.rank for fall in falls)
            if not (result.severity and covered):
                yield result

    def is_clearly_worse(self, seen: Breach, now: Breach, limits: Limits, *, taken: bool) -> bool:
        return _has_fallen(-seen.level, -now.level, _USUAL_FALL)


class HighAbiRule(LegRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        for abi in self.measured_indices(window):
            high = abi.label == "poorly_compressible"
            result = Result(window, Severity.WARNING if high else None, not high, values=(abi,))
            yield self.about_leg(result, f"ABI {abi.value:.2f}")

    def level_of(self, values: Sequence[Measurement]) -> float:
        return -super().level_of(values)


class BilateralScreenRule(WindowRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """This is the one rule that reads experimental values, so it raises no more than a notice."""
        found = self.measurements(window, *self.codes)
        for site in dict.fromkeys(m.site for m in found):
            values = tuple(m for m in found if m.site == site)
            differs = any(m.label in ("positive", "low_risk", "high_risk") for m in values)
            summary = f"{self.title} at the {site}. {values[0].explanation or ''}".strip()
            severity = Severity.NOTICE if differs else None
            yield Result(window, severity, not differs, summary, values, subject=str(site))


_FALLING = FallingAbiRule(
    name="abi_worsening",
    title="Worsening ABI",
    for_patient=f"Blood flow to your leg has fallen. {_CALL}",
    codes=(Code.ABI, Code.ABI_CHANGE),
    default=_USUAL_FALL,
    unit="fall in ABI",
    bounds=(0.05, 0.5),
)

RULES = (
    LowAbiRule(
        name="low_abi",
        title="Low ABI",
        for_patient=f"Blood flow to your leg is low. {_CALL}",
        default=Limits(limit=0.9, urgent_limit=_URGENT_BELOW, persistence_s=300, hysteresis=0.05),
        sign=-1,
        bounds=(0.2, 1.0),
    ),
    HighAbiRule(
        name="high_abi",
        title="Poorly compressible arteries",
        for_patient="The cuff could not measure the blood flow to your leg reliably. Tell your doctor.",
        default=Limits(persistence_s=300),
    ),
    _FALLING,
    BilateralScreenRule(
        name="bilateral_screen",
        kind=AlertKind.REVIEW,
        title="Pulses differ between the sides",
        for_patient="An experimental check has found something for your doctor to look at."
        " There is nothing to do now.",
        codes=(Code.PAD_JOINT_PROBABILITY, Code.RISE_TIME_DIFFERENCE),
        default=Limits(persistence_s=120),
        recovery_s=1800,
        max_gap=timedelta(days=30),
    ),
)
