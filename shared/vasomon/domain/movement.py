"""What dsp stores about a wearer's movement, and about the heart rate as it goes from window to window.

Times count from the start of the window. These are stored, so a new field needs a default.
"""

from enum import StrEnum

from msgspec import Struct


class Movement(Struct, frozen=True, omit_defaults=True):
    """`level_g` is the usual size of the acceleration without gravity. One gesture does not change it."""

    level_g: float
    is_active: bool = False


class FollowedRate(Struct, frozen=True, omit_defaults=True):
    """The rate of a pulse channel whose pulses cannot be counted until its movement is taken out.

    `jumped` says that the rate rose by a quarter within seconds.
    """

    channel: int
    rate_bpm: float
    end_bpm: float
    jumped: bool = False


class Onset(StrEnum):
    """How a fast rate began. These are also the labels of `fast_rate_duration`."""

    UNSEEN = "onset_unseen"
    SUDDEN = "sudden"
    GRADUAL = "gradual"
    WITH_ACTIVITY = "with_activity"
    PERSISTS_AT_REST = "persists_at_rest"


class FastSpell(Struct, frozen=True, omit_defaults=True):
    """A time in which the rate stays fast. `resting_s` is how long it has been very fast without activity."""

    onset: Onset
    start_s: float
    lowest_bpm: float
    resting_s: float = 0.0


class Course(Struct, frozen=True, omit_defaults=True):
    """What a window hands on to the next: the latest rate and its time, and when activity was last seen.

    `effort_s` is when the activity last grew clearly harder, and `effort_g` its lowest level since.
    """

    rate_bpm: float | None = None
    rate_s: float = 0.0
    active_s: float | None = None
    fast: FastSpell | None = None
    effort_s: float | None = None
    effort_g: float = 0.0
