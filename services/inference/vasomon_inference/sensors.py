"""The pulse sensors of a window, one for each site and kind."""

from dataclasses import dataclass

from vasomon.features import ChannelFeatures, PulseFeatures, WindowFeatures
from vasomon.signals import ChannelKind, Site
from vasomon_inference.wording import faults_of, site_name


@dataclass(frozen=True)
class Sensor:
    """All light channels at a site are one sensor. `channel` is its clearest."""

    site: Site | None
    is_pressure: bool
    channels: list[ChannelFeatures]

    @property
    def channel(self) -> ChannelFeatures:
        return max(self.channels, key=lambda c: (c.pulse is not None, round(c.quality, 1)))

    @property
    def pulse(self) -> PulseFeatures | None:
        return self.channel.pulse

    @property
    def name(self) -> str:
        kind = "pressure sensor" if self.is_pressure else "pulse sensor"
        return f"{site_name(self.site)} {kind}" if self.site else kind

    @property
    def has_red_and_infrared(self) -> bool:
        return {ChannelKind.PPG_RED, ChannelKind.PPG_IR} <= {channel.kind for channel in self.channels}

    @property
    def faults(self) -> str:
        return faults_of(self.channels)


def sensors_of(window: WindowFeatures) -> list[Sensor]:
    groups: dict[tuple[Site | None, bool], list[ChannelFeatures]] = {}
    for channel in window.channels:
        if channel.kind != ChannelKind.ECG:
            groups.setdefault((channel.site, channel.kind == ChannelKind.PRESSURE), []).append(channel)
    return [Sensor(site, is_pressure, channels) for (site, is_pressure), channels in groups.items()]
