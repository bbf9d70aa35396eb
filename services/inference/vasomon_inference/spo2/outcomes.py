"""SpO2 at each sensor with red and infrared light."""

from collections.abc import Iterator

from vasomon.domain.catalogue import Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.rules.trust import UNFITTED_CURVE_METHOD
from vasomon_inference.assessment.context import MAX_CALIBRATIONS, Context, age_s
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.spo2.curve import estimate_spo2
from vasomon_inference.vitals.pulse_wave import no_ratio_reason

_DEFAULT_CURVE = (
    "This textbook curve is not fitted to the sensor model. It understates a fall, so the true value may be"
    " much lower."
)


def saturations(window: WindowFeatures, sensors: list[Sensor], context: Context) -> Iterator[Outcome]:
    oximeters = [sensor for sensor in sensors if sensor.has_red_and_infrared]
    if not oximeters:
        yield Withheld(Code.SPO2, "No site has both red and infrared light.")
    # Sensors on an arm come first, because a caller that takes one value should not get a leg's.
    for sensor in sorted(oximeters, key=lambda sensor: sensor.on_leg):
        model = f"SpO2 model of the {sensor.name}"
        yield from context.guard.outcomes(model, [Code.SPO2], _saturation, window, sensor, context)


def _saturation(window: WindowFeatures, sensor: Sensor, context: Context) -> Outcome:
    pulse, curve = sensor.pulse, context.curve
    if pulse is None:
        return Withheld(Code.SPO2, sensor.faults)
    if pulse.red_ir_ratio is None:
        return Withheld(Code.SPO2, f"{sensor.name}: {no_ratio_reason(pulse)}.")
    paired = [
        (c.reading, ratio, percent)
        for c in context.calibrations_of(sensor, window)
        if (ratio := c.state.pulse.red_ir_ratio) and (percent := c.reading.spo2_percent)
    ][-MAX_CALIBRATIONS:]
    found = estimate_spo2(pulse, curve, [(ratio, percent) for _, ratio, percent in paired])
    if isinstance(found, str):
        return Withheld(Code.SPO2, f"{sensor.name}: {found}")
    notes = [_DEFAULT_CURVE] * curve.is_default
    notes += [f"Oximeter readings shift it by {found.offset_points:+.1f}."] * bool(paired)
    return Measurement.of(
        Code.SPO2,
        round(found.value, 1),
        sensor.site,
        method=UNFITTED_CURVE_METHOD if curve.is_default else "fitted_curve",
        evidence=Evidence.ESTIMATED,
        interval=round_interval(found.interval, 1),
        model_version=curve.version,
        calibration_age_s=age_s(paired[-1][0], window) if paired else None,
        explanation=" ".join(notes) or None,
    )
