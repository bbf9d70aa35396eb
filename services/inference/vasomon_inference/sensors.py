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
    def on_leg(self) -> bool:
        """A sensor without a site is taken to be on an arm, where nearly all are."""
        return self.site is not None and self.site.on_leg

    @property
    def place(self) -> str:
        return site_name(self.site) if self.site else f"the {self.name}"

    @property
    def optical(self) -> PulseFeatures | None:
        """The pulse that has the ratio of red to infrared, if any has."""
        return next((c.pulse for c in self.channels if c.pulse and c.pulse.red_ir_ratio), self.pulse)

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
