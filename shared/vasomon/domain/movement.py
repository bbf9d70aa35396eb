"""What dsp stores about a wearer's movement, and about the pulse rate that it follows through it."""

from msgspec import Struct


class Movement(Struct, frozen=True, omit_defaults=True):
    """`level_g` is the mean size of the acceleration, without gravity."""

    level_g: float


class FollowedRate(Struct, frozen=True, omit_defaults=True):
    """The pulse rate as it was followed through the spectrum."""

    rate_bpm: float | None = None
