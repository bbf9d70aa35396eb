"""The result of `vasomon analyze`, in the shape of its JSON."""

from msgspec import Struct

from vasomon.domain.alerts import Severity
from vasomon.domain.findings import ChannelQuality, Event, Measurement, Waveform, Withheld
from vasomon.domain.signals import ChannelKind, Site


class ChannelSummary(Struct):
    name: str
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float


class WindowAnalysis(Struct, omit_defaults=True):
    """All times count from the start of the file."""

    start_s: float
    end_s: float
    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality]
    waveforms: list[Waveform] = []


class AlertSummary(Struct):
    """`severity` is the episode's highest, and `summary` describes it at its worst."""

    rule: str
    severity: Severity
    start_s: float
    end_s: float
    summary: str


class FileAnalysis(Struct):
    file: str
    channels: list[ChannelSummary]
    windows: list[WindowAnalysis]
    alerts: list[AlertSummary]
