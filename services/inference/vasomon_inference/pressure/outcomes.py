"""Blood pressure at one place: from a cuff, a pressure line, or a calibrated pulse sensor."""

from dataclasses import dataclass

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import Posture, Site
from vasomon_inference.assessment.context import MAX_CALIBRATIONS, Context, age_s
from vasomon_inference.assessment.guard import finite
from vasomon_inference.assessment.reasons import duration_name
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.calibration.pairing import Reading, postures_differ, pulse_state
from vasomon_inference.pressure.cuffless import CuffPair, Estimate, estimate_pressure
from vasomon_inference.pressure.line import line_levels, low_mean_mmhg

_NO_SLOPE = "Little more than the last cuff reading: this patient's readings support no slope yet."
_OWN_SLOPE = "From this patient's own slope, a method that no real data supports yet. Check it with a cuff."


@dataclass(frozen=True)
class Pressure:
    """`lying` says that the patient was lying down, for a leg also during every calibrating reading."""

    site: Site | None
    lying: bool
    systolic: Measurement
    diastolic: Measurement | None
    mean: Measurement | None
    at_toe: bool = False

    @property
    def on_leg(self) -> bool:
        return self.site is not None and self.site.on_leg

    @property
    def measurements(self) -> list[Measurement]:
        return [value for value in (self.systolic, self.diastolic, self.mean) if value]


def outcomes_of(found: Pressure | str) -> list[Outcome]:
    if isinstance(found, str):
        return [Withheld(code, found) for code in BLOOD_PRESSURE_CODES]
    values = (found.systolic, found.diastolic, found.mean)
    return [
        value or Withheld(code, "No cuff reading with a diastolic value fits the present pulse.")
        for code, value in zip(BLOOD_PRESSURE_CODES, values, strict=True)
    ]


def cuff_pressure(reading: Reading) -> Pressure | None:
    systolic, diastolic, site = reading.systolic_mmhg, reading.diastolic_mmhg, reading.site
    if systolic is None:
        return None
    lying, label = reading.posture == Posture.LYING, _label(site, systolic, diastolic)
    upper = Measurement.of(Code.SYSTOLIC, systolic, site, "cuff", Evidence.MEASURED, label=label)
    if diastolic is None:
        return Pressure(site, lying, upper, None, None, _at_toe(reading))
    lower = Measurement.of(Code.DIASTOLIC, diastolic, site, "cuff", Evidence.MEASURED, label=label)
    mean_mmhg = round((systolic + 2 * diastolic) / 3, 1)
    # The true mean lies 30 to 45 % of the way from diastolic to systolic, depending on the shape of the beat.
    interval = round_interval(
        (diastolic + 0.3 * (systolic - diastolic), diastolic + 0.45 * (systolic - diastolic)), 1
    )
    mean = Measurement.of(
        Code.MEAN_PRESSURE,
        mean_mmhg,
        site,
        "cuff",
        Evidence.ESTIMATED,
        interval=interval,
        model_version="thirds-1",
    )
    return Pressure(site, lying, upper, lower, mean, _at_toe(reading))


def sensor_pressure(window: WindowFeatures, sensor: Sensor, context: Context) -> Pressure | str:
    """The pressure, or the reason why there is none."""
    return context.guard.result(f"pressure model of the {sensor.name}", _pressure, window, sensor, context)


def _pressure(window: WindowFeatures, sensor: Sensor, context: Context) -> Pressure | str:
    if not (sensor.is_pressure or sensor.pulse):
        return sensor.faults
    found = _from_line(sensor, context) if sensor.is_pressure else _cuffless(window, sensor, context)
    if isinstance(found, Pressure):
        finite(found.measurements)
    return found


def sensor_outcomes(found: Pressure | str, sensor: Sensor, context: Context) -> list[Outcome]:
    model, outcomes = f"pressure model of the {sensor.name}", outcomes_of(found)
    mean = context.guard.outcomes(model, [Code.MEAN_PRESSURE], _mean_or_low_mean, outcomes[-1], sensor)
    return [*outcomes[:-1], *mean]


def _mean_or_low_mean(mean: Outcome, sensor: Sensor) -> Outcome:
    """Gives a low mean pressure even from a faulty line, so that damping cannot hide a patient in shock."""
    if not (sensor.is_pressure and isinstance(mean, Withheld)):
        return mean
    if (mean_mmhg := low_mean_mmhg(sensor.channel)) is None:
        return mean
    return Measurement.of(
        Code.MEAN_PRESSURE,
        round(mean_mmhg, 1),
        sensor.site,
        "pressure",
        Evidence.ESTIMATED,
        label="low",
        explanation=mean.reason,
    )


def _from_line(sensor: Sensor, context: Context) -> Pressure | str:
    levels = line_levels(sensor.channel)
    if isinstance(levels, str):
        return f"{sensor.name}: {levels}"
    label = _label(sensor.site, levels.systolic_mmhg, levels.diastolic_mmhg)
    note = None if sensor.channel.unit else "The channel has no unit; its values are taken as mmHg."
    systolic, diastolic, mean = (
        Measurement.of(
            code,
            round(value, 1),
            sensor.site,
            "pressure",
            Evidence.MEASURED,
            label=label,
            explanation=note,
        )
        for code, value in zip(BLOOD_PRESSURE_CODES, levels, strict=True)
    )
    return Pressure(sensor.site, context.posture == Posture.LYING, systolic, diastolic, mean)


def _cuffless(window: WindowFeatures, sensor: Sensor, context: Context) -> Pressure | str:
    cuffs = [c for c in context.calibrations_of(sensor, window) if c.reading.systolic_mmhg is not None]
    if not cuffs:
        return (
            f"{sensor.place} has no cuff calibration from the last {duration_name(context.choices.valid_s)}."
        )
    if sensor.on_leg:
        # Sitting up raises an ankle's pressure by tens of mmHg, which the pulse hardly shows.
        posture = context.posture or cuffs[-1].reading.posture
        same = [c for c in cuffs if c.reading.posture == posture]
        cuffs = same or [c for c in cuffs if not postures_differ(c.reading.posture, posture)]
        cuffs = [c for c in cuffs if _at_toe(c.reading) == _at_toe(cuffs[-1].reading)]
    state = pulse_state(window, sensor)
    if not cuffs or state is None:
        return f"{sensor.place} has no cuff calibration taken {context.posture}."
    cuffs = cuffs[-MAX_CALIBRATIONS:]
    pairs = [
        CuffPair(age_s(c.reading, window), c.reading.systolic_mmhg or 0, c.reading.diastolic_mmhg, c.state)
        for c in cuffs
    ]
    found = estimate_pressure(state, pairs)
    if isinstance(found, str):
        return f"{sensor.name}: {found}"

    def measurement(code: Code, estimate: Estimate) -> Measurement:
        return Measurement.of(
            code,
            round(estimate.value, 1),
            sensor.site,
            estimate.method,
            evidence=Evidence.EXPERIMENTAL,
            interval=round_interval(estimate.interval, 1),
            model_version=found.version,
            calibration_age_s=pairs[-1].age_s,
            explanation=_OWN_SLOPE if estimate.supported else _NO_SLOPE,
        )

    lying = {context.posture, *(c.reading.posture for c in cuffs if sensor.on_leg)} == {Posture.LYING}
    diastolic = measurement(Code.DIASTOLIC, found.diastolic) if found.diastolic else None
    mean = measurement(Code.MEAN_PRESSURE, found.mean) if found.mean else None
    return Pressure(
        sensor.site,
        lying,
        measurement(Code.SYSTOLIC, found.systolic),
        diastolic,
        mean,
        _at_toe(cuffs[-1].reading),
    )


def _at_toe(reading: Reading) -> bool:
    return reading.site is not None and reading.site.place == "toe"


def _label(site: Site | None, systolic: float, diastolic: float | None) -> str | None:
    """The bands are for an arm. Only measured values get a label, so that no estimate reassures anyone."""
    if diastolic is None or (site and site.on_leg):
        return None
    systolic, diastolic = round(systolic), round(diastolic)
    bands = {
        "low": systolic < 90,
        "high": systolic >= 140 or diastolic >= 90,
        "elevated": systolic > 120 or diastolic > 80,
    }
    return next((name for name, holds in bands.items() if holds), "low" if diastolic < 60 else "normal")
