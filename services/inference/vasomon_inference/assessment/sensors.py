"""Groups a window's channels into sensors. Each site can have a pulse sensor and a pressure sensor."""

from vasomon.domain.features import ChannelFeatures, WindowFeatures
from vasomon.domain.signals import ChannelKind, Site
from vasomon_inference.assessment.reasons import faults_of, site_name


class Sensor:
    """All light channels at a site are one sensor. A sensor without a site is taken to be on an arm.

    All its values come from `channel`: the one with a red-to-infrared ratio, or else the clearest one.
    """

    def __init__(self, site: Site | None, is_pressure: bool, channels: list[ChannelFeatures]) -> None:
        self.site, self.is_pressure, self.channels = site, is_pressure, channels
        self.on_leg = site is not None and site.on_leg
        self.channel = max(channels, key=_preference)
        self.pulse = self.channel.pulse

    @property
    def name(self) -> str:
        kind = "pressure sensor" if self.is_pressure else "pulse sensor"
        return f"{site_name(self.site)} {kind}" if self.site else kind

    @property
    def place(self) -> str:
        return site_name(self.site) if self.site else f"the {self.name}"

    @property
    def has_red_and_infrared(self) -> bool:
        return {ChannelKind.PPG_RED, ChannelKind.PPG_IR} <= {channel.kind for channel in self.channels}

    @property
    def faults(self) -> str:
        return faults_of(self.channels)


def _preference(channel: ChannelFeatures) -> tuple[bool, bool, float]:
    pulse = channel.pulse
    return pulse is not None, bool(pulse and pulse.red_ir_ratio), channel.quality // 0.1


def sensors_of(window: WindowFeatures) -> list[Sensor]:
    groups: dict[tuple[Site | None, bool], list[ChannelFeatures]] = {}
    for channel in window.channels:
        if channel.kind != ChannelKind.ECG:
            groups.setdefault((channel.site, channel.kind == ChannelKind.PRESSURE), []).append(channel)
    return [Sensor(site, is_pressure, channels) for (site, is_pressure), channels in groups.items()]
