"""Decides whether a patient's reading must wait for a doctor, because it would lift a value out of an alert.

It does no I/O. All times count from the reading.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from math import inf
from typing import NamedTuple

from vasomon.domain.alerts import Severity
from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Measurement
from vasomon.domain.rules import RULES, Limits
from vasomon.domain.rules.vitals import LevelRule
from vasomon.domain.rules.window_rule import patients_value
from vasomon.domain.staleness import current_for_s
from vasomon_inference.assessment.assess import own_values, sensor_values
from vasomon_inference.assessment.context import Context
from vasomon_inference.calibration.pairing import Reading

# Two working oximeters differ by less than this.
_LARGEST_SPO2_LIFT = 7.0
NOT_CHECKED = "An alert is open, and Vasomon failed to compare this reading with the sensor."


class _Level(IntEnum):
    CLEAR = 0
    # Inside the limit, but by too little to end the alert that is open.
    RECOVERING = 1
    WARNING = 2
    URGENT = 3


@dataclass(frozen=True)
class WatchedRule:
    """A rule with the patient's own limits. `is_open` says that the patient has an unresolved alert of it."""

    rule: LevelRule
    limits: Limits
    is_open: bool

    @property
    def code(self) -> Code:
        return self.rule.codes[0]

    def level(self, value: float) -> _Level:
        if severity := self.rule.severity_of(value, self.limits):
            return _Level.URGENT if severity == Severity.URGENT else _Level.WARNING
        recovering = self.is_open and not self.rule.is_clear(value, self.limits)
        return _Level.RECOVERING if recovering else _Level.CLEAR

    def is_lifted(self, before: float, after: float) -> bool:
        """A reading also lifts a value if it would hide a further step, or a later fall in SpO2."""
        relief = self.rule.sign * (before - after)
        hides_a_step = self.level(before) >= _Level.WARNING and relief >= (self.rule.step or inf)
        hides_a_fall = self.code == Code.SPO2 and relief >= _LARGEST_SPO2_LIFT
        return self.level(after) < self.level(before) or hides_a_step or hides_a_fall


@dataclass(frozen=True)
class DeviceWindows:
    """One device's windows, each with a context that includes the reading's calibrations."""

    interval_s: float
    windows: Sequence[tuple[WindowFeatures, Context]]


class _Sensed(NamedTuple):
    """`value` is what the sensor gives in the window without the reading."""

    window: WindowFeatures
    context: Context
    value: float


def codes_of(reading: Reading) -> tuple[Code, ...]:
    """The codes of the alerts that a reading bears on. The pressure in a leg raises no alert."""
    if reading.spo2_percent is not None:
        return (Code.SPO2,)
    return () if reading.site and reading.site.on_leg else BLOOD_PRESSURE_CODES


def watched_rules(
    reading: Reading, limits: Mapping[str, Limits], open_rules: Collection[str]
) -> list[WatchedRule]:
    return [
        WatchedRule(rule, limits[name], name in open_rules)
        for name, rule in RULES.items()
        if isinstance(rule, LevelRule) and limits[name].enabled and rule.codes[0] in codes_of(reading)
    ]


def reasons_to_hold(
    reading: Reading,
    rules: Sequence[WatchedRule],
    devices: Sequence[DeviceWindows],
    neighbours: Collection[Reading] = (),
) -> list[str]:
    """`neighbours` are the readings from about the same time that no doctor has vouched for either.

    The sensor is also read without them, or a mistake that was entered twice would vouch for itself.
    """
    baselines = [{reading}, {reading, *neighbours}] if neighbours else [{reading}]
    return [
        reason
        for device in devices
        for left_out in baselines
        for reason in _reasons(reading, rules, device, left_out)
    ]


def _reasons(
    reading: Reading, rules: Sequence[WatchedRule], device: DeviceWindows, left_out: Collection[Reading]
) -> Iterator[str]:
    nearest_first = sorted(device.windows, key=lambda item: abs(item[0].start_s + item[0].end_s))
    found = [(w, c, sensor_values(w, _without(c, left_out), codes_of(reading))) for w, c in nearest_first]
    for rule in rules:
        sensed = [
            _Sensed(window, context, value)
            for window, context, values in found
            if (value := _alerting_value(values, rule.code)) is not None
        ]
        yield from _contradiction(reading, rule, sensed, device.interval_s)
        yield from _lifting_calibrations(rule, sensed)


def _contradiction(
    reading: Reading, rule: WatchedRule, sensed: Sequence[_Sensed], interval_s: float
) -> Iterator[str]:
    """The reading's own value could end the alert, whether or not it calibrates the sensor."""
    nearest = next(
        (item.value for item in sensed if _speaks_for_then(item.window, item.context, rule, interval_s)), None
    )
    typed = next((m.value for m in own_values(reading) if m.code == rule.code), None)
    if nearest is not None and typed is not None and rule.is_lifted(nearest, typed):
        yield f"{_sensor_words(rule, nearest)}, but this reading says {_amount(rule, typed)}."


def _lifting_calibrations(rule: WatchedRule, sensed: Sequence[_Sensed]) -> Iterator[str]:
    for window, context, before in (
        item for item in sensed if rule.level(item.value) or rule.code == Code.SPO2
    ):
        after = _alerting_value(sensor_values(window, context, [rule.code]), rule.code)
        if after is not None and rule.is_lifted(before, after):
            yield f"{_sensor_words(rule, before)}. This reading would change it to {_amount(rule, after)}."


def _without(context: Context, readings: Collection[Reading]) -> Context:
    return replace(context, calibrations=[c for c in context.calibrations if c.reading not in readings])


def _speaks_for_then(window: WindowFeatures, context: Context, rule: WatchedRule, interval_s: float) -> bool:
    """An earlier value stands while it is current, or as long as a calibration would if its alert is open."""
    pairing_s = context.choices.pairing_s
    stands_s = context.choices.valid_s if rule.is_open else current_for_s(interval_s)
    return (window.end_s > -pairing_s or window.start_s > -stands_s) and window.start_s < pairing_s


def _alerting_value(found: Sequence[Measurement], code: Code) -> float | None:
    """The mean pressure counts only where there is no systolic one, as on a faulty line."""
    if code == Code.MEAN_PRESSURE and patients_value(found, Code.SYSTOLIC):
        return None
    chosen = patients_value(found, code)
    return chosen.value if chosen else None


def _sensor_words(rule: WatchedRule, value: float) -> str:
    level = rule.level(value)
    state = (
        ", which keeps an alert open" if level == _Level.RECOVERING else ", which is beyond an alert limit"
    )
    return f"{rule.code.definition.title} from the sensor was {_amount(rule, value)}{state if level else ''}"


def _amount(rule: WatchedRule, value: float) -> str:
    return f"{round(value, 1):g} {rule.code.definition.unit.text}"
