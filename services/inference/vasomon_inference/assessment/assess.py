"""Computes findings from features and readings. It does no I/O, so `vasomon analyze` calls it too."""

import dataclasses
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code, ReadingKind
from vasomon.domain.features import ChannelFeatures, WindowFeatures
from vasomon.domain.findings import (
    ChannelQuality,
    EventKind,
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
from vasomon_inference.vitals.pulse_wave import pulse_wave
from vasomon_inference.vitals.rates import rates
from vasomon_inference.vitals.typed_numbers import number_measurement

_LOW_ON_A_FAULTY_LINE = "The pressure line gives only a mean pressure, and that is low. Check the person."
_DANGEROUS_RHYTHM = "This window has a dangerous rhythm, so an estimate from its other beats would mislead."


def assess_window(window: WindowFeatures, context: Context) -> Findings:
    sensors = sorted(sensors_of(window), key=lambda sensor: not sensor.is_pressure)
    outcomes = [*_vital_signs(window, sensors, context), *screen_outcomes(window, sensors, context.earlier)]
    has_ecg, waveforms = any(channel.kind == ChannelKind.ECG for channel in window.channels), []
    for sensor in sensors:
        outcomes += pulse_wave(sensor, has_ecg=has_ecg)
        if sensor.is_pressure and not sensor.on_leg:
            central, beats = _aortic_outcomes(window, sensor, context)
            outcomes += central
            waveforms += beats
    return replace(_findings(outcomes, window), waveforms=waveforms)


def _has_dangerous_rhythm(window: WindowFeatures) -> bool:
    return any(event.kind != EventKind.IRREGULAR_RHYTHM for event in window.events)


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


def _vital_signs(window: WindowFeatures, sensors: list[Sensor], context: Context) -> list[Outcome]:
    outcomes = [*rates(window), *saturations(window, sensors, context)]
    rate, spo2 = trusted(outcomes, Code.HEART_RATE), trusted(outcomes, Code.SPO2)
    pressures = [(sensor, _pressure_at(window, sensor, context)) for sensor in sensors]
    for sensor, found in pressures:
        outcomes += pressure.with_low_mean(pressure.outcomes_of(found), sensor)
    if not sensors:
        outcomes += pressure.outcomes_of("There is no pulse or pressure sensor.")
    outcomes += leg_outcomes(window, pressures, (rate, spo2), context)
    if _has_dangerous_rhythm(window):
        return [*outcomes, Withheld(Code.HEALTH_STATUS, _DANGEROUS_RHYTHM)]
    if any(map(_is_low_mean_of_faulty_line, outcomes)):
        return [*outcomes, Withheld(Code.HEALTH_STATUS, _LOW_ON_A_FAULTY_LINE)]
    outcomes.append(health_status(rate, spo2, _arm_pressure(window, [p for _, p in pressures], context)))
    return [*outcomes, *_pressure_from_heart_rate(rate)] if rate else outcomes


def _is_low_mean_of_faulty_line(outcome: Outcome) -> bool:
    """`pressure.with_low_mean` gives such a value the line's fault as its explanation."""
    is_mean = outcome.code == Code.MEAN_PRESSURE
    return (
        is_mean and isinstance(outcome, Measurement) and outcome.label == "low" and bool(outcome.explanation)
    )


def assess_rates_only(window: WindowFeatures) -> Findings:
    """Returns the rates and events that alerts need, for a window on which a model has failed."""
    failed = Withheld(
        Code.HEALTH_STATUS, "The models failed on this window. The service's log has the cause."
    )
    return _findings([*rates(window), failed], window)


def assess_reading(reading: Reading, readings: Sequence[Reading], choices: Choices) -> Findings:
    """The findings of a cuff or oximeter reading itself. `readings` are the patient's, oldest first."""
    outcomes: list[Outcome] = []
    if reading.spo2_percent is not None:
        outcomes.append(number_measurement(ReadingKind.OXIMETER, reading.spo2_percent, reading.site))
    if cuff := cuff_pressure(reading):
        outcomes += cuff.measurements
    if reading.is_arm_cuff or reading.spo2_percent is not None:
        outcomes.append(health_status(None, trusted(outcomes, Code.SPO2), cuff))
    if found := abi.cuff_index(reading, readings, choices):
        outcomes += abi.outcomes_of(found, choices)
    if isinstance(found, abi.Index):
        outcomes += filter(None, [abi_change(found.abi, reading.time_s, readings, choices)])
        outcomes.append(pvd_status(found.abi, None, None, choices))
    return _findings(outcomes)


def _findings(outcomes: list[Outcome], window: WindowFeatures | None = None) -> Findings:
    measurements = [outcome for outcome in outcomes if isinstance(outcome, Measurement)]
    withheld = dict.fromkeys(outcome for outcome in outcomes if isinstance(outcome, Withheld))
    events, quality = (window.events, list(map(_quality, window.channels))) if window else ([], [])
    return Findings(measurements, list(withheld), events, quality)


def _arm_pressure(window: WindowFeatures, found: list[Pressure | str], context: Context) -> Pressure | None:
    """The pressure for the health status, taken from the arm where it is higher.

    A pressure line is preferred, then a recent cuff reading, then an estimate that is not experimental.
    """
    recent = (r for r in context.readings_until(window) if age_s(r, window) <= context.choices.abi_within_s)
    latest = {reading.site.side: reading for reading in recent if reading.site and reading.is_arm_cuff}
    cuffs = [
        dataclasses.replace(cuff, systolic=replace(cuff.systolic, calibration_age_s=age_s(reading, window)))
        for reading in latest.values()
        if (cuff := cuff_pressure(reading))
    ]
    sensed = [arm for arm in found if isinstance(arm, Pressure) and not arm.on_leg]
    lines, estimates = (
        [arm for arm in sensed if arm.systolic.evidence == grade]
        for grade in (Evidence.MEASURED, Evidence.ESTIMATED)
    )
    return max(lines or cuffs or estimates, key=lambda arm: arm.systolic.value, default=None)


def _pressure_from_heart_rate(rate: Measurement) -> Iterator[Outcome]:
    found = estimate_from_heart_rate(rate.value)
    if isinstance(found, str):
        yield Withheld(Code.SYSTOLIC, f"type2_fuzzy: {found}")
        return
    estimates = (found.systolic, found.diastolic, found.mean)
    for code, (value, low, high) in zip(BLOOD_PRESSURE_CODES, estimates, strict=True):
        yield Measurement.of(
            code,
            round(value, 1),
            None,
            "type2_fuzzy",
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
