"""Measurements of a sensor's pulse wave: its shape, its delay after the ECG, and its light levels."""

from collections.abc import Iterator

from vasomon.domain.catalogue import Code
from vasomon.domain.features import LagStanding, PulseFeatures, Transit
from vasomon.domain.findings import Evidence, Measurement, Withheld
from vasomon_inference.assessment.sensors import Sensor

_NO_RATIO = {
    "too_few_pulses": "too few clear, unclipped pulses",
    "no_dc": "the steady light level has been filtered out; send raw light counts",
    "not_pulsing_together": "red and infrared do not pulse together; refit the sensor and keep still",
    "same_signal": "red and infrared are the same signal",
}
# Values that time the upstroke carry this version. Those from features of release 0.1.0 time the pulse's top,
# and carry none.
UPSTROKE_VERSION = "upstroke-1"
_UPSTROKE_CODES, _TRANSIT_CODES = (Code.RISE_TIME, Code.AUSP, Code.PTT), (Code.PTT, Code.RPDPT)
# A transit time is only estimated if its own window could not tell which beat caused which pulse.
_ESTIMATED_LAG_LABELS = {LagStanding.CONTINUED: "continued_lag", LagStanding.SHORTEST: "shortest_lag"}
_TOO_FEW_PULSES = "too few whole, unclipped pulses"
_UNPAIRED = "its pulses could not be paired with clear ECG beats"
_UNTOLD = "the rhythm has not yet shown which beat causes which pulse"

# A code, its value, and the reason to give if the value is None.
_Value = tuple[Code, float | None, str]


def pulse_wave(sensor: Sensor, *, has_ecg: bool) -> Iterator[Measurement | Withheld]:
    """Codes that this set of channels could never give are left out, not withheld."""
    pulse = sensor.pulse or PulseFeatures({}, [], [], [])
    lag_label = _ESTIMATED_LAG_LABELS.get(_standing(pulse.transit))
    for code, value, reason in _values(sensor, pulse, has_ecg):
        if value is None:
            yield Withheld(code, f"{sensor.name}: {reason}." if sensor.pulse else sensor.faults)
            continue
        label = lag_label if code in _TRANSIT_CODES else None
        yield Measurement.of(
            code,
            float(f"{value:.4g}"),
            sensor.site,
            sensor.channel.kind,
            Evidence.ESTIMATED if label else Evidence.MEASURED,
            label=label,
            model_version=UPSTROKE_VERSION if pulse.upstroke_timed and code in _UPSTROKE_CODES else None,
        )


def no_ratio_reason(pulse: PulseFeatures) -> str:
    return _NO_RATIO.get(
        pulse.no_ratio_reason or "", "the ratio needs one red and one clear infrared channel"
    )


def _values(sensor: Sensor, pulse: PulseFeatures, has_ecg: bool) -> Iterator[_Value]:
    rise, area = ("upstroke_duration_s", "upstroke_ausp") if pulse.upstroke_timed else ("rise_time_s", "ausp")
    yield Code.RISE_TIME, _ms(pulse.medians.get(rise)), _TOO_FEW_PULSES
    yield Code.AUSP, pulse.medians.get(area), _TOO_FEW_PULSES
    if has_ecg:
        yield from _transit_values(pulse)
    if not sensor.is_pressure:
        yield Code.PERFUSION_INDEX, pulse.perfusion_index_percent, _NO_RATIO["no_dc"]
    if sensor.has_red_and_infrared:
        yield Code.RED_IR_RATIO, pulse.red_ir_ratio, no_ratio_reason(pulse)


def _transit_values(pulse: PulseFeatures) -> Iterator[_Value]:
    transit = pulse.transit
    if transit is None or _standing(transit) == LagStanding.UNKNOWN:
        yield from ((code, None, _UNTOLD if transit else _UNPAIRED) for code in _TRANSIT_CODES)
        return
    ptt_s = transit.upstroke_s if pulse.upstroke_timed else transit.ptt_s
    yield Code.PTT, _ms(ptt_s, transit.added_s), _TOO_FEW_PULSES
    yield Code.RPDPT, _ms(transit.rpdpt_s, transit.added_s), "the pulse has no diastolic peak"


def _standing(transit: Transit | None) -> LagStanding:
    """A transit time that was never compared with earlier ones has only its own window to go by."""
    if transit is None:
        return LagStanding.UNKNOWN
    return transit.standing or (LagStanding.UNKNOWN if transit.ambiguous else LagStanding.TOLD)


def _ms(time_s: float | None, added_s: float = 0.0) -> float | None:
    return None if time_s is None else 1000 * (time_s + added_s)
