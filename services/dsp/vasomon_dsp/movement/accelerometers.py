"""Groups a window's acceleration into sensors, and tells rest from activity."""

from dataclasses import dataclass

import numpy as np

from vasomon.domain.movement import Movement
from vasomon.domain.signals import Channel, Site, Window
from vasomon_dsp.movement.traces import envelope, trace_of
from vasomon_dsp.numerics.filters import Samples

# Work at a desk stays under this, and slow walking exceeds it.
_ACTIVE_G = 0.08
_STILL_G = 0.03
_LEAST_RECORDED_SHARE = 0.7
_SHORTEST_S = 2.0
# No wearer reaches this, so an axis that does is faulty.
_IMPOSSIBLE_G = 200.0


@dataclass(frozen=True, eq=False)
class Accelerometer:
    """`axes_g` has the trace of each axis as a row, and `size_g` is their joint envelope."""

    site: Site | None
    axes_g: Samples
    size_g: Samples

    @property
    def is_still(self) -> bool:
        return float(self.size_g.mean()) < _STILL_G

    @property
    def is_stuck(self) -> bool:
        """A working sensor shows at least its own noise."""
        return not self.axes_g.any()


def accelerometers_of(window: Window) -> list[Accelerometer]:
    traces: dict[Site | None, list[Samples]] = {}
    for channel in window.acceleration:
        if _is_recorded(channel, window.duration_s):
            traces.setdefault(channel.site, []).append(trace_of(channel, window.duration_s))
    stacked = {site: np.array(axes) for site, axes in traces.items()}
    return [Accelerometer(site, axes, envelope((axes * axes).sum(axis=0))) for site, axes in stacked.items()]


def _is_recorded(channel: Channel, duration_s: float) -> bool:
    known = channel.samples[np.isfinite(channel.samples)]
    is_enough = len(known) / channel.sample_rate_hz >= max(_LEAST_RECORDED_SHARE * duration_s, _SHORTEST_S)
    return is_enough and float(np.abs(known).max()) < _IMPOSSIBLE_G


def movement_of(accelerometers: list[Accelerometer]) -> Movement | None:
    """The wearer is active if any sensor moves for most of the window."""
    if not accelerometers:
        return None
    level_g = max(float(np.median(sensor.size_g)) for sensor in accelerometers)
    return Movement(round(level_g, 4), level_g > _ACTIVE_G)


def beside(site: Site | None, accelerometers: list[Accelerometer]) -> Accelerometer | None:
    """The accelerometer that moves with a sensor at this site. One at the very site is preferred."""
    near = None
    for sensor in accelerometers:
        if sensor.site == site or (near is None and _move_together(sensor.site, site)):
            near = sensor
    return near


def _move_together(one: Site | None, other: Site | None) -> bool:
    if one is None or other is None or one == other:
        return True
    is_same_side = one.side == other.side or None in (one.side, other.side)
    return is_same_side and one.on_leg == other.on_leg and Site.CHEST not in (one, other)
