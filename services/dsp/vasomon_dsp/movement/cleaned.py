"""Finds the rate in what is left of a pulse channel once its movement has been taken out."""

from typing import NamedTuple

import numpy as np

from vasomon.domain.findings import Fault
from vasomon.domain.movement import FollowedRate
from vasomon.domain.signals import Channel
from vasomon_dsp.movement.accelerometers import Accelerometer
from vasomon_dsp.movement.following import (
    SHORTEST_S,
    SLOWEST_BPM,
    Earlier,
    Path,
    follow_rate,
    keeps_step_with,
)
from vasomon_dsp.movement.traces import TRACE_HZ, envelope, less_trace, trace_of, without_movement
from vasomon_dsp.movement.without_acceleration import PURE, count_of
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.quality.graded import Graded, grade

_FASTEST_BPM = 240.0
_LEAST_RECORDED_SHARE = 0.7
# A slow rate is counted only in a trace that is clear for this share of the window.
_LEAST_SLOW_QUALITY = 0.8
# A followed rate has jumped if it rises by this factor within so many frames, or from the window just before.
_JUMP_RATIO, _JUMP_FRAMES, _TOUCHING_S = 1.25, 4, 5.0


class Cleaned(NamedTuple):
    """`whole` is a channel's trace, and `trace` is the same without its movement."""

    channel: Channel
    sensor: Accelerometer
    whole: Samples
    trace: Samples

    @property
    def moved_share(self) -> float:
        """The share of the channel's power that its movement explains."""
        return 1 - float(self.trace @ self.trace) / (float(self.whole @ self.whole) or 1.0)

    def is_movement_at(self, times_s: Samples) -> Mask:
        """Whether movement explains most of the power around each of these times."""
        left = (envelope(self.trace**2) / envelope(self.whole**2)) ** 2
        return np.interp(times_s * TRACE_HZ, np.arange(len(left)), left) < 0.5


def cleaned_pulse(graded: Graded, sensor: Accelerometer, duration_s: float) -> Cleaned | None:
    """None if the channel has too little signal."""
    if graded.detected is None or graded.verdict.fault == Fault.MAINS_HUM:
        return None
    channel, bins = graded.channel, graded.detected.bins
    recorded_s = (channel.end_s - channel.offset_s) * (1 - (bins.lost | bins.flat).mean())
    if recorded_s < _LEAST_RECORDED_SHARE * duration_s:
        return None
    whole = trace_of(channel, duration_s)
    return Cleaned(channel, sensor, whole, without_movement(whole, sensor.axes_g))


def rate_in(cleaned: Cleaned, earlier: Earlier | None) -> FollowedRate | None:
    """The caller fills in the channel's index."""
    if len(cleaned.trace) < SHORTEST_S * TRACE_HZ:
        return None
    sensor = cleaned.sensor
    path = follow_rate(cleaned.trace, earlier, is_still=sensor.is_still)
    if not (path.is_sure and SLOWEST_BPM <= path.mean_bpm <= _FASTEST_BPM):
        return _slow_rate(cleaned)
    # A heart often beats in step with the feet, but so does a sensor that has lifted off the skin.
    if not (path.goes_on or sensor.is_still) and keeps_step_with(path, sensor.axes_g):
        return None
    return FollowedRate(
        0, round(path.mean_bpm, 1), round(float(path.rates_bpm[-1]), 1), _jumps(path, earlier)
    )


def _slow_rate(cleaned: Cleaned) -> FollowedRate | None:
    """The spectrum cannot give a slow rate, so the pulses are counted again, and must leave no doubt."""
    graded = grade(less_trace(cleaned.channel, cleaned.whole - cleaned.trace))
    count = count_of(graded) if graded.verdict.quality >= _LEAST_SLOW_QUALITY else None
    if count is None or count.rate_bpm >= SLOWEST_BPM or count.impurity >= PURE:
        return None
    return FollowedRate(0, round(count.rate_bpm, 1), round(count.rate_bpm, 1))


def _jumps(path: Path, earlier: Earlier | None) -> bool:
    first_bpm = earlier.rate_bpm if earlier and earlier.age_s < _TOUCHING_S else path.rates_bpm[0]
    rates_bpm = np.concatenate([[first_bpm] * _JUMP_FRAMES, path.rates_bpm])
    return bool((rates_bpm[_JUMP_FRAMES:] / rates_bpm[:-_JUMP_FRAMES]).max() > _JUMP_RATIO)
