"""Measurements of a sensor's pulse wave: its shape, its delay after the ECG, and its light levels."""

from collections.abc import Iterator

from vasomon.domain.catalogue import Code
from vasomon.domain.features import PulseFeatures
from vasomon.domain.findings import Evidence, Measurement, Withheld
from vasomon_inference.assessment.sensors import Sensor

_NO_RATIO = {
    "too_few_pulses": "too few clear, unclipped pulses",
    "no_dc": "the steady light level has been filtered out; send raw light counts",
    "not_pulsing_together": "red and infrared do not pulse together; refit the sensor and keep still",
    "same_signal": "red and infrared are the same signal",
}


def pulse_wave(sensor: Sensor, *, has_ecg: bool) -> Iterator[Measurement | Withheld]:
    """Codes that this set of channels could never give are left out, not withheld."""
    pulse = sensor.pulse
    for code, value, reason in _values(sensor, pulse or PulseFeatures({}, [], [], []), has_ecg):
        if value is None:
            yield Withheld(code, f"{sensor.name}: {reason}." if pulse else sensor.faults)
            continue
        # In a very even rhythm, the true delay may be longer by a whole number of beats.
        unsure = code in (Code.PTT, Code.RPDPT) and pulse and pulse.transit and pulse.transit.ambiguous
        evidence, label = (Evidence.ESTIMATED, "shortest_lag") if unsure else (Evidence.MEASURED, None)
        yield Measurement.of(
            code, float(f"{value:.4g}"), sensor.site, sensor.channel.kind, evidence, label=label
        )


def no_ratio_reason(pulse: PulseFeatures) -> str:
    return _NO_RATIO.get(
        pulse.no_ratio_reason or "", "the ratio needs one red and one clear infrared channel"
    )


def _values(sensor: Sensor, pulse: PulseFeatures, has_ecg: bool) -> Iterator[tuple[Code, float | None, str]]:
    """Yields each code with its value, and the reason to give if the value is None."""
    yield Code.RISE_TIME, _ms(pulse.medians.get("rise_time_s")), "too few whole, unclipped pulses"
    yield Code.AUSP, pulse.medians.get("ausp"), "too few whole, unclipped pulses"
    if has_ecg:
        transit, unpaired = pulse.transit, "its pulses could not be paired with clear ECG beats"
        yield Code.PTT, _ms(transit.ptt_s if transit else None), unpaired
        no_peak = "the pulse has no diastolic peak" if transit else unpaired
        yield Code.RPDPT, _ms(transit.rpdpt_s if transit else None), no_peak
    if not sensor.is_pressure:
        yield Code.PERFUSION_INDEX, pulse.perfusion_index_percent, _NO_RATIO["no_dc"]
    if sensor.has_red_and_infrared:
        yield Code.RED_IR_RATIO, pulse.red_ir_ratio, no_ratio_reason(pulse)


def _ms(time_s: float | None) -> float | None:
    return None if time_s is None else 1000 * time_s
