"""Pairs a reading with the pulse that a sensor saw at that time. All times count from the same moment."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from vasomon.domain.features import PulseFeatures, WindowFeatures
from vasomon.domain.signals import Posture, Site
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.sensors import Sensor, sensors_of

# A reading is only as good as the recording that it is paired with.
MIN_QUALITY = 0.7
# The window with the lowest rank is paired.
_Rank = tuple[bool, float]


@dataclass(frozen=True)
class Reading:
    """A cuff reading has a site and `systolic_mmhg`; an oximeter reading has `spo2_percent`."""

    time_s: float
    site: Site | None = None
    posture: Posture | None = None
    systolic_mmhg: float | None = None
    diastolic_mmhg: float | None = None
    spo2_percent: float | None = None

    @property
    def is_arm_cuff(self) -> bool:
        """A finger cuff does not count, because its pressure differs from the arm's. It only calibrates."""
        return bool(self.systolic_mmhg and self.site and not self.site.on_leg and self.site.place != "finger")


class PulseState(Struct, frozen=True):
    """What one sensor saw in one window. It is stored with a calibration, so a new field needs a default."""

    heart_rate_bpm: float
    pulse: PulseFeatures


@dataclass(frozen=True)
class Calibration:
    """A reading with the window that it was paired with, for the sensor at `site`."""

    reading: Reading
    site: Site | None
    is_pressure: bool
    window_start_s: float
    state: PulseState


def pair_reading(
    reading: Reading,
    windows: Iterable[tuple[WindowFeatures, Posture | None]],
    within_s: float,
    guard: Guard | None = None,
) -> list[Calibration]:
    """For each sensor that the reading can calibrate, the nearest window in which that sensor is good."""
    guard = guard or Guard()
    best: dict[tuple[Site | None, bool], tuple[_Rank, Calibration]] = {}
    for window, posture in windows:
        near = window.start_s - within_s < reading.time_s < window.end_s + within_s
        for sensor in sensors_of(window) if near else ():
            found = guard.result(
                f"calibration of the {sensor.name}", _ranked, reading, window, posture, sensor
            )
            key = (sensor.site, sensor.is_pressure)
            if isinstance(found, tuple) and (key not in best or found[0] < best[key][0]):
                best[key] = found
    return [calibration for _, calibration in best.values()]


def _ranked(
    reading: Reading, window: WindowFeatures, posture: Posture | None, sensor: Sensor
) -> tuple[_Rank, Calibration] | None:
    state = pulse_state(window, sensor)
    if state is None or not _can_calibrate(reading, sensor, posture):
        return None
    # Pressure is estimated from the transit time, so a window with one beats a nearer one without.
    no_transit = reading.systolic_mmhg is not None and not sensor.is_pressure and not state.pulse.transit
    rank = (no_transit, abs((window.start_s + window.end_s) / 2 - reading.time_s - 1e-3))
    return rank, Calibration(reading, sensor.site, sensor.is_pressure, window.start_s, _without_beats(state))


def pulse_state(window: WindowFeatures, sensor: Sensor) -> PulseState | None:
    rate_bpm = None if window.rate_channel is None else window.channels[window.rate_channel].rate_bpm
    return PulseState(rate_bpm, sensor.pulse) if rate_bpm and sensor.pulse else None


def postures_differ(one: Posture | None, other: Posture | None) -> bool:
    return one is not None and other is not None and one != other


def _can_calibrate(reading: Reading, sensor: Sensor, posture: Posture | None) -> bool:
    if sensor.channel.quality < MIN_QUALITY or not (sensor.pulse and sensor.pulse.medians):
        return False
    if reading.site is None or reading.systolic_mmhg is None:
        return sensor.pulse.red_ir_ratio is not None
    return _same_limb(reading.site, sensor) and not postures_differ(reading.posture, posture)


def _same_limb(cuff: Site, sensor: Sensor) -> bool:
    """The two arms have nearly the same pressure, so an unknown side matches either arm.

    The side of a leg must match exactly, because arterial disease makes the legs differ.
    """
    side = sensor.site.side if sensor.site else None
    if cuff.on_leg or sensor.on_leg:
        # A toe's pressure is far below the ankle's, so a toe cuff calibrates only a sensor on that toe.
        site_fits = cuff.place != "toe" or cuff == sensor.site
        return cuff.on_leg == sensor.on_leg and cuff.side == side and site_fits
    return None in (cuff.side, side) or cuff.side == side


def _without_beats(state: PulseState) -> PulseState:
    return replace(state, pulse=replace(state.pulse, peak_times_s=[], rise_times_s=[], ausp=[]))
