"""What every rule has: its texts, its limits, and the settings that a doctor may give it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

from vasomon.domain.findings import Measurement

# A margin to clear that is many times the default would keep an alert open for a patient who has recovered.
_LARGEST_HYSTERESIS_IN_DEFAULTS = 4


class AlertKind(StrEnum):
    """A `review` alert is based on experimental values, so its severity is always `notice`."""

    CLINICAL = "clinical"
    TECHNICAL = "technical"
    REVIEW = "review"


class Limits(Struct, frozen=True):
    """A value that stays beyond `limit` for `persistence_s` raises a warning.

    The alert resolves only when the value is back inside the limit by at least `hysteresis`.
    """

    enabled: bool = True
    limit: float | None = None
    urgent_limit: float | None = None
    persistence_s: float = 0
    hysteresis: float = 0
    spo2_scale: int | None = None


class BadSetting(NamedTuple):
    field: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Rule:
    """`sign` is 1 where high values are bad and -1 where low ones are. Limits must lie in `bounds`."""

    name: str
    title: str
    for_patient: str
    kind: AlertKind = AlertKind.CLINICAL
    default: Limits = field(default_factory=Limits)
    sign: int = 1
    unit: str = ""
    bounds: tuple[float, float] | None = None
    needs_reason_to_turn_off: bool = False
    # Whether a finding still matters when it is first known of more than a day afterwards.
    is_lasting: bool = False

    def level_of(self, values: Sequence[Measurement]) -> float:
        """Returns how bad these values are, on a scale of the rule's own on which higher is worse."""
        return 0.0

    def danger(self, level: float) -> int:
        """Ranks urgent episodes across rules. A message about one also stands for those of no higher rank."""
        return 0

    def bad_settings(self, limits: Limits) -> Iterator[BadSetting]:
        yield from self._settings_that_do_not_apply(limits)
        if self.bounds:
            yield from self._bad_limits(limits, *self.bounds)
        if limits.hysteresis and limits.limit is not None:
            yield from self._bad_hysteresis(limits.limit, limits.hysteresis)

    def _settings_that_do_not_apply(self, limits: Limits) -> Iterator[BadSetting]:
        names = ("limit", "persistence_s", "hysteresis", "spo2_scale")
        applies = {name: bool(getattr(self.default, name)) for name in names}
        applies["urgent_limit"] = bool(
            self.kind == AlertKind.CLINICAL and self.bounds and self.default.persistence_s
        )
        for name in applies:
            if getattr(limits, name) and not applies[name]:
                yield BadSetting(name, "This rule has no such setting.")

    def _bad_limits(self, limits: Limits, low: float, high: float) -> Iterator[BadSetting]:
        for name, value in (("limit", limits.limit), ("urgent_limit", limits.urgent_limit)):
            if not (low <= value <= high if value is not None else name == "urgent_limit"):
                yield BadSetting(name, f"It must lie between {self._amount(low)} and {self._amount(high)}.")
        if limits.limit and limits.urgent_limit and self.sign * (limits.urgent_limit - limits.limit) < 0:
            side = "below" if self.sign > 0 else "above"
            yield BadSetting("urgent_limit", f"It must not be {side} `limit`.")

    def _bad_hysteresis(self, limit: float, hysteresis: float) -> Iterator[BadSetting]:
        largest = _LARGEST_HYSTERESIS_IN_DEFAULTS * self.default.hysteresis
        if hysteresis > largest:
            reason = f"It must be at most {self._amount(largest)}, or a recovery might not clear the alert."
            yield BadSetting("hysteresis", reason)
        clears_at = limit - self.sign * hysteresis
        if clears_at < 0 or (self.unit == "%" and clears_at > 100):
            reason = f"The alert would clear only at {self._amount(clears_at)}. Choose a smaller margin."
            yield BadSetting("hysteresis", reason)

    def _amount(self, value: float) -> str:
        return f"{value:g} {self.unit}".strip()
