"""Estimates the aortic beat and its pressures from a pressure channel at the arm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from vasomon.domain.catalogue import MMHG, NO_UNIT, Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Waveform, Withheld
from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation.beat import checked_beat
from vasomon_inference.aortic.circulation.outcomes import decay_outcome, model_outcomes
from vasomon_inference.aortic.transfer import Central
from vasomon_inference.assessment.context import Context, age_s
from vasomon_inference.assessment.guard import finite
from vasomon_inference.assessment.reasons import duration_name
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.pressure.line import is_in_mmhg, line_levels, shape_fault

_ARTERIES = {"radial": "radial", "wrist": "radial", "brachial": "brachial"}
# After a cuff reading that is not recent, pressure is assumed to have moved less than this 9 times in 10.
_DRIFT_MMHG = 20.0


@dataclass(frozen=True)
class _ArmBeat:
    """A beat in mmHg. A tonometer's beat is scaled to a cuff reading, and carries that reading's age."""

    samples: FloatArray
    sample_rate_hz: float
    artery: str
    calibration_age_s: float | None = None


def aortic_outcomes(
    window: WindowFeatures, sensor: Sensor, context: Context
) -> tuple[list[Outcome], list[Waveform]]:
    found = context.guard.result(f"aortic model of the {sensor.name}", _outcomes, window, sensor, context)
    return (withheld(found), []) if isinstance(found, str) else found


def _outcomes(
    window: WindowFeatures, sensor: Sensor, context: Context
) -> tuple[list[Outcome], list[Waveform]] | str:
    beat = _arm_beat(window, sensor, context)
    if isinstance(beat, str):
        return beat
    try:
        outcomes, aortic = _from_beat(beat, context)
    except ValueError as error:
        return f"{sensor.name}: {error}."
    origin = {"site": sensor.site, "calibration_age_s": beat.calibration_age_s}
    waveforms = [
        Waveform(name, sensor.site, "mmHg", round(beat.sample_rate_hz, 4), samples.round(1).tolist())
        for name, samples in (("peripheral_beat", beat.samples), ("aortic_beat", aortic))
    ]
    return [replace(o, **origin) if isinstance(o, Measurement) else o for o in outcomes], waveforms


def withheld(reason: str) -> list[Outcome]:
    return [Withheld(code, reason) for code in (Code.CENTRAL_SYSTOLIC, Code.DECAY_TIME, Code.CVD_INDICATOR)]


def _arm_beat(window: WindowFeatures, sensor: Sensor, context: Context) -> _ArmBeat | str:
    artery = _ARTERIES.get(sensor.site.place) if sensor.site else None
    if artery is None:
        return f"{sensor.name}: aortic pressure needs the site radial or brachial."
    if sensor.pulse is None:
        return f"{sensor.name}: {line_levels(sensor.channel)}"
    levels, averaged = line_levels(sensor.channel), sensor.pulse.averaged_beat
    fault = levels if isinstance(levels, str) and is_in_mmhg(sensor.channel) else shape_fault(sensor.channel)
    if fault or averaged is None:
        return f"{sensor.name}: {fault or 'too few regular beats to average.'}"
    samples = np.frombuffer(averaged.samples, "<f4").astype(np.float64)
    if not isinstance(levels, str):
        return _ArmBeat(samples, averaged.sample_rate_hz, artery)
    for reading in (c.reading for c in reversed(context.calibrations_of(sensor, window))):
        if reading.systolic_mmhg and reading.diastolic_mmhg:
            # A tonometer's gain changes with each touch, so only the shape of its beat is used.
            cuff = (reading.diastolic_mmhg, reading.systolic_mmhg)
            scaled = np.interp(samples, (samples.min(), samples.max()), cuff)
            return _ArmBeat(scaled, averaged.sample_rate_hz, artery, age_s(reading, window))
    valid = duration_name(context.choices.valid_s)
    return f"{sensor.name}: the signal is not in mmHg, and has no cuff calibration from the last {valid}."


def _from_beat(beat: _ArmBeat, context: Context) -> tuple[list[Outcome], FloatArray]:
    models, fs = context.choices.aortic, beat.sample_rate_hz
    scaled = beat.calibration_age_s is not None
    transfers = {t.method: t for t in (models.decay_transfer, models.model_transfer, models.transfer)}
    aortic_by = {
        name: t.central(beat.samples, fs, beat.artery, cuff_scaled=scaled) for name, t in transfers.items()
    }
    central = aortic_by[models.transfer.method]
    for_decay, for_model = (aortic_by[t.method].beat for t in (models.decay_transfer, models.model_transfer))
    # An unusable beat is a fault of the signal. It is refused here, or it would count as a model's failure.
    for method in dict.fromkeys((models.decay_transfer.method, models.model_transfer.method)):
        checked_beat(aortic_by[method].beat, fs)
    guard = context.guard
    outcomes = [
        *finite(_pressures(central, beat.calibration_age_s, context)),
        *guard.outcomes("decay time model", [Code.DECAY_TIME], decay_outcome, for_decay, fs, models),
        *guard.outcomes("circulation model", [Code.CVD_INDICATOR], model_outcomes, for_model, fs, models),
    ]
    return outcomes, central.beat


def _pressures(central: Central, cuff_age_s: float | None, context: Context) -> Iterator[Outcome]:
    transfer = context.choices.aortic.transfer
    stale = cuff_age_s is not None and cuff_age_s > context.choices.abi_within_s
    for code, found in (
        (Code.CENTRAL_SYSTOLIC, central.systolic),
        (Code.CENTRAL_DIASTOLIC, central.diastolic),
        (Code.CENTRAL_PULSE_PRESSURE, central.pulse_pressure),
        (Code.PULSE_PRESSURE_AMPLIFICATION, central.amplification),
        (Code.AUGMENTATION_INDEX, central.augmentation_index_percent),
    ):
        if found is None:
            yield Withheld(code, "The aortic beat has no inflection point.")
            continue
        value, low, high = found
        unit = code.definition.unit
        added, digits = _DRIFT_MMHG if stale and unit == MMHG else 0.0, 2 if unit == NO_UNIT else 1
        yield Measurement.of(
            code,
            round(value, digits),
            None,
            transfer.method,
            evidence=Evidence.EXPERIMENTAL if stale else Evidence.ESTIMATED,
            interval=round_interval(
                (value - math.hypot(value - low, added), value + math.hypot(high - value, added)), digits
            ),
            model_version=transfer.version,
        )
