"""What dsp hands to inference. These are stored, so a new field needs a default."""

from msgspec import Struct

from vasomon.findings import Event
from vasomon.signals import ChannelKind, Site


class ChannelFeatures(Struct, frozen=True, omit_defaults=True):
    """`problem` says why the channel cannot be used. Times count from the start of the window."""

    kind: ChannelKind
    site: Site | None
    beat_times_s: list[float]
    rate_bpm: float | None = None
    problem: str | None = None


class WindowFeatures(Struct, frozen=True):
    start_s: float
    end_s: float
    channels: list[ChannelFeatures]
    events: list[Event]
