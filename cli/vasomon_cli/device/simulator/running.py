"""How running shakes an accelerometer and an optical sensor. `effort` runs from 0 (still) to 1."""

import numpy as np

from vasomon.domain.signals import ChannelKind, FloatArray

STEPS_PER_MIN = 170.0
# For each axis, in g: its share of gravity, and the size of the arm's swing and of the feet's impacts.
_AXES = {
    ChannelKind.ACCEL_X: (0.36, 0.70, 0.25),
    ChannelKind.ACCEL_Y: (-0.48, 0.30, 0.80),
    ChannelKind.ACCEL_Z: (0.80, 0.15, 0.35),
}
# The shares of light that the swing and the impacts take. The pulse in a finger takes 0.02.
_SWING_ABSORBS, _IMPACT_ABSORBS = 0.006, 0.010
# The blood and the sensor follow the limb this much later.
_LIGHT_DELAY_S = 0.06


def acceleration_g(times_s: FloatArray, effort: FloatArray) -> dict[ChannelKind, FloatArray]:
    swing, impact = _swing_and_impact(times_s)
    return {
        kind: gravity_g + effort * (swing_g * swing + impact_g * impact)
        for kind, (gravity_g, swing_g, impact_g) in _AXES.items()
    }


def light_let_through(times_s: FloatArray, effort: FloatArray) -> FloatArray:
    """Returns the factor by which movement changes the light. It is the same for red and infrared."""
    swing, impact = _swing_and_impact(times_s - _LIGHT_DELAY_S)
    return np.exp(-effort * (_SWING_ABSORBS * swing + _IMPACT_ABSORBS * impact))


def _swing_and_impact(times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The arm swings once in two steps. No runner keeps an exact pace, so the steps drift a little."""
    steps = STEPS_PER_MIN / 60 * times_s + 0.3 * np.sin(2 * np.pi * times_s / 47)
    return np.sin(np.pi * steps), np.sin(2 * np.pi * steps) + 0.3 * np.sin(4 * np.pi * steps + 1)
