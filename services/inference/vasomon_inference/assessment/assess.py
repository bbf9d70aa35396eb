"""Computes findings from features and readings. It does no I/O, so `vasomon analyze` calls it too."""

import dataclasses
from collections.abc import Collection, Iterator, Sequence

from msgspec.structs import replace

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code, ReadingKind
from vasomon.domain.features import ChannelFeatures, WindowFeatures
from vasomon.domain.findings import (
    IRREGULAR_KINDS,
    TYPE2_METHOD,
    UNCONFIRMED_LABEL,
    ChannelQuality,
    Evidence,
    Findings,
    Measurement,
    Outcome,
    Waveform,
    Withheld,
)
from vasomon.domain.signals import ChannelKind
from vasomon_inference.aortic import outcomes as aortic
from vasomon_inference.assessment.context import Choices, Context, age_s
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.reasons import advice
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.assessment.sensors import Sensor, sensors_of
from vasomon_inference.calibration.pairing import Reading
from vasomon_inference.pad.abi import index as abi
from vasomon_inference.pad.abi.outcomes import leg_outcomes
from vasomon_inference.pad.abi.trend import abi_change
from vasomon_inference.pad.bilateral.outcomes import screen_outcomes
from vasomon_inference.pressure import outcomes as pressure
from vasomon_inference.pressure.outcomes import Pressure, cuff_pressure, sensor_pressure
from vasomon_inference.pressure.type2 import estimate_from_heart_rate
from vasomon_inference.scores.outcomes import health_status, pvd_status, trusted
from vasomon_inference.spo2.outcomes import saturations
from vasomon_inference.vitals import arrhythmia, exertion
from vasomon_inference.vitals.pulse_wave import pulse_wave
from vasomon_inference.vitals.rates import rates
from vasomon_inference.vitals.typed_numbers import number_measurement

_LOW_ON_A_FAULTY_LINE = "The pressure line gives only a mean pressure, and that is low. Check the person."
_DANGEROUS_RHYTHM = "This window has a dangerous rhythm, so an estimate from its other beats would mislead."
_ACTIVE = "The person is active, and the status is meant for someone at rest."
_HELD = "This reading is at odds with a sensor that is alerting. It waits for a doctor's confirmation."
_FROM_SENSORS = (Code.SPO2, *BLOOD_PRESSURE_CODES, Code.HEALTH_STATUS)
_FROM_ABI = (Code.ABI, Code.PVD_STATUS)


def assess_window(window: WindowFeatures, context: Context) -> Findings:
    """A model that fails has its own values withheld. `context.guard` then has the failure."""
    guard = context.guard
    outcomes = guard.outcomes("calculation of rates", [Code.HEART_RATE, Code.RESPIRATORY_RATE], rates, window)
    outcomes += guard.outcomes("calculation of exertion", exertion.CODES, exertion.exertion, window)
    outcomes += guard.outcomes("calculation of AF burden", [Code.AF_BURDEN], arrhythmia.af_burden, window)
    outcomes += guard.outcomes("count of beats", arrhythmia.BEAT_CODES, arrhythmia.beat_counts, window)
    sensors = guard.result("grouping of channels into sensors", sensors_of, window)
    if isinstance(sensors, str):
        return _findings([*outcomes, *(Withheld(code, sensors) for code in _FROM_SENSORS)], window)
    sensors.sort(key=lambda sensor: not sensor.is_pressure)
    outcomes += _vital_signs(window, sensors, trusted(outcomes, Code.HEART_RATE), context)
    outcomes += screen_outcomes(window, sensors, context.earlier, guard)
    has_ecg, waveforms = any(channel.kind == ChannelKind.ECG for channel in window.channels), []
    for sensor in sensors:
        model = f"pulse shape model of the {sensor.name}"
        outcomes += guard.outcomes(model, [Code.RISE_TIME, Code.AUSP], pulse_wave, sensor, has_ecg=has_ecg)
        if sensor.is_pressure and not sensor.on_leg:
            central, beats = _aortic_outcomes(window, sensor, context)
            outcomes += central
            waveforms += beats
    return replace(_findings(outcomes, window), waveforms=waveforms)


def sensor_values(window: WindowFeatures, context: Context, codes: Collection[Code]) -> list[Measurement]:
    """Returns the window's SpO2 or pressures. It runs only the models that `codes` need."""
    sensors = sensors_of(window)
    outcomes = list(saturations(window, sensors, context)) if Code.SPO2 in codes else []
    for sensor in sensors if any(code in codes for code in BLOOD_PRESSURE_CODES) else ():
        outcomes += pressure.sensor_outcomes(_pressure_at(window, sensor, context), sensor, context)
    return [outcome for outcome in outcomes if isinstance(outcome, Measurement)]


def _has_dangerous_rhythm(window: WindowFeatures) -> bool:
    return any(event.kind not in IRREGULAR_KINDS for event in window.events)


def _aortic_outcomes(
    window: WindowFeatures, sensor: Sensor, context: Context
) -> tuple[list[Outcome], list[Waveform]]:
    if _has_dangerous_rhythm(window):
        return aortic.withheld(_DANGEROUS_RHYTHM), []
    return aortic.aortic_outcomes(window, sensor, context)


def _pressure_at(window: WindowFeatures, sensor: Sensor, context: Context) -> Pressure | str:
    if not sensor.is_pressure and _has_dangerous_rhythm(window):
        return _DANGEROUS_RHYTHM
    return sensor_pressure(window, sensor, context)


def _vital_signs(
    window: WindowFeatures, sensors: list[Sensor], rate: Measurement | None, context: Context
) -> list[Outcome]:
    guard, outcomes = context.guard, list(saturations(window, sensors, context))
    spo2 = trusted(outcomes, Code.SPO2)
    pressures = [(sensor, _pressure_at(window, sensor, context)) for sensor in sensors]
    for sensor, found in pressures:
        outcomes += pressure.sensor_outcomes(found, sensor, context)
    if not sensors:
        outcomes += pressure.outcomes_of("There is no pulse or pressure sensor.")
    outcomes += guard.outcomes("ABI model", _FROM_ABI, leg_outcomes, window, pressures, (rate, spo2), context)
    if _has_dangerous_rhythm(window):
        return [*outcomes, Withheld(Code.HEALTH_STATUS, _DANGEROUS_RHYTHM)]
    if window.movement and window.movement.is_active:
        return [*outcomes, Withheld(Code.HEALTH_STATUS, _ACTIVE)]
    if _has_low_mean_of_faulty_line(outcomes):
        return [*outcomes, Withheld(Code.HEALTH_STATUS, _LOW_ON_A_FAULTY_LINE)]
    outcomes += guard.outcomes(
        "health status",
        [Code.HEALTH_STATUS],
        lambda: health_status(rate, spo2, _arm_pressure(window, [p for _, p in pressures], context)),
    )
    return [*outcomes, *_type2_outcomes(rate, guard)] if rate else outcomes


def _has_low_mean_of_faulty_line(outcomes: Sequence[Outcome]) -> bool:
    """`pressure.sensor_outcomes` gives such a value with no systolic pressure at its site."""
    found = [outcome for outcome in outcomes if isinstance(outcome, Measurement)]
    with_systolic = {(m.site, m.method) for m in found if m.code == Code.SYSTOLIC}
    means = (m for m in found if m.code == Code.MEAN_PRESSURE and m.label == "low")
    return any((mean.site, mean.method) not in with_systolic for mean in means)


def assess_reading(
    reading: Reading, readings: Sequence[Reading], choices: Choices, guard: Guard | None = None
) -> Findings:
    """The findings of a cuff or oximeter reading itself. `readings` are the patient's, oldest first."""
    guard, outcomes = guard or Guard(), list[Outcome](own_values(reading))
    if reading.is_arm_cuff or reading.spo2_percent is not None:
        outcomes += guard.outcomes("health status", [Code.HEALTH_STATUS], _status_of_reading, reading)
    outcomes += guard.outcomes("ABI model", _FROM_ABI, _cuff_abi_outcomes, reading, readings, choices, guard)
    return _findings(outcomes)


def assess_held_reading(reading: Reading) -> Findings:
    """A held reading keeps its own values, so that it can raise an alert. Nothing is derived from them."""
    return _findings([replace(m, label=UNCONFIRMED_LABEL, explanation=_HELD) for m in own_values(reading)])


def own_values(reading: Reading) -> list[Measurement]:
    if reading.spo2_percent is not None:
        return [number_measurement(ReadingKind.OXIMETER, reading.spo2_percent, reading.site)]
    cuff = cuff_pressure(reading)
    return cuff.measurements if cuff else []


def _status_of_reading(reading: Reading) -> list[Outcome]:
    """Most readings give no status, being a single sign. That needs no explanation beside each of them."""
    status = health_status(None, trusted(own_values(reading), Code.SPO2), cuff_pressure(reading))
    return [status] if isinstance(status, Measurement) else []


def _cuff_abi_outcomes(
    reading: Reading, readings: Sequence[Reading], choices: Choices, guard: Guard
) -> Iterator[Outcome]:
    if found := abi.cuff_index(reading, readings, choices):
        yield from abi.outcomes_of(found, choices, guard)
    if isinstance(found, abi.Index):
        index = found.abi
        yield from guard.outcomes(
            "ABI trend", [Code.ABI_CHANGE], lambda: abi_change(index, reading.time_s, readings, choices) or []
        )
        yield from guard.outcomes("PVD status", [Code.PVD_STATUS], pvd_status, index, None, None, choices)


def _findings(outcomes: list[Outcome], window: WindowFeatures | None = None) -> Findings:
    measurements = [outcome for outcome in outcomes if isinstance(outcome, Measurement)]
    withheld = dict.fromkeys(outcome for outcome in outcomes if isinstance(outcome, Withheld))
    events, quality = (window.events, list(map(_quality, window.channels))) if window else ([], [])
    return Findings(measurements, list(withheld), events, quality)


def _arm_pressure(window: WindowFeatures, found: list[Pressure | str], context: Context) -> Pressure | None:
    """The pressure for the health status, taken from the arm where it is higher.

    A pressure line is preferred to a recent cuff reading.
    """
    recent = (r for r in context.readings_until(window) if age_s(r, window) <= context.choices.abi_within_s)
    latest = {reading.site.side: reading for reading in recent if reading.site and reading.is_arm_cuff}
    cuffs = [
        dataclasses.replace(cuff, systolic=replace(cuff.systolic, calibration_age_s=age_s(reading, window)))
        for reading in latest.values()
        if (cuff := cuff_pressure(reading))
    ]
    sensed = [arm for arm in found if isinstance(arm, Pressure) and not arm.on_leg]
    lines = [arm for arm in sensed if arm.systolic.evidence == Evidence.MEASURED]
    return max(lines or cuffs, key=lambda arm: arm.systolic.value, default=None)


def _type2_outcomes(rate: Measurement, guard: Guard) -> list[Outcome]:
    """A reason starts with the method, because it does not explain why any other pressure is missing."""
    found = guard.outcomes("type-2 model", [Code.SYSTOLIC], _pressure_from_heart_rate, rate)
    return [replace(o, reason=f"{TYPE2_METHOD}: {o.reason}") if isinstance(o, Withheld) else o for o in found]


def _pressure_from_heart_rate(rate: Measurement) -> Iterator[Outcome]:
    found = estimate_from_heart_rate(rate.value)
    if isinstance(found, str):
        yield Withheld(Code.SYSTOLIC, found)
        return
    estimates = (found.systolic, found.diastolic, found.mean)
    for code, (value, low, high) in zip(BLOOD_PRESSURE_CODES, estimates, strict=True):
        yield Measurement.of(
            code,
            round(value, 1),
            None,
            TYPE2_METHOD,
            Evidence.EXPERIMENTAL,
            interval=round_interval((low, high), 1),
            model_version=found.version,
            explanation="From the heart rate alone, and no better than a population's average.",
        )


def _quality(channel: ChannelFeatures) -> ChannelQuality:
    fault = channel.fault
    return ChannelQuality(
        channel.kind, channel.site, round(channel.quality, 2), fault, fault and advice(fault)
    )
