"""The result of `vasomon analyze`: its JSON shape, and a summary for people."""

from collections import Counter, defaultdict
from statistics import median

from msgspec import Struct

from vasomon.findings import ChannelQuality, Event, Measurement, Withheld
from vasomon.signals import ChannelKind, Site

MAX_LISTED = 10


class ChannelSummary(Struct):
    name: str
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float


class WindowAnalysis(Struct):
    """All times count from the start of the file."""

    start_s: float
    end_s: float
    measurements: list[Measurement]
    withheld: list[Withheld]
    events: list[Event]
    quality: list[ChannelQuality]


class FileAnalysis(Struct):
    file: str
    channels: list[ChannelSummary]
    windows: list[WindowAnalysis]


def as_text(analysis: FileAnalysis) -> str:
    windows = analysis.windows
    channels = [f"{c.name}: {_at(c.kind, c.site)}, {c.sample_rate_hz:g} Hz" for c in analysis.channels]
    sections = {
        "Channels": channels,
        "Measurements: median (lowest to highest)": _measurement_lines(windows),
        "Withheld": _shortened(_withheld_lines(windows)),
        "Events": _shortened([_event_line(event) for window in windows for event in window.events]),
    }
    lines = [f"{analysis.file}: {_clock(windows[-1].end_s)} in {_windows(len(windows))}"]
    for title, rows in sections.items():
        lines += [f"  {title}", *(f"    {row}" for row in rows)] if rows else []
    # Channel names come from the file, and must not reach the terminal as control codes.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _measurement_lines(windows: list[WindowAnalysis]) -> list[str]:
    groups = defaultdict(list)
    for m in (m for window in windows for m in window.measurements):
        groups[_at(m.code, m.site), m.unit, m.method, m.evidence].append(m.value)
    return [
        f"{name}: {median(values):.4g} {unit} ({min(values):.4g} to {max(values):.4g}),"
        f" {evidence}, {method}, {_windows(len(values))}"
        for (name, unit, method, evidence), values in groups.items()
    ]


def _withheld_lines(windows: list[WindowAnalysis]) -> list[str]:
    reasons = Counter(withheld for window in windows for withheld in window.withheld)
    return [f"{w.code}, {_windows(count)}: {w.reason}" for w, count in reasons.most_common()]


def _event_line(event: Event) -> str:
    return f"{event.kind} from {_clock(event.start_s)} to {_clock(event.end_s)}"


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LISTED
    return lines if more <= 0 else [*lines[:MAX_LISTED], f"and {more} more; --json has them all"]


def _at(name: str, site: Site | None) -> str:
    return f"{name} at {site}" if site else name


def _windows(count: int) -> str:
    return "1 window" if count == 1 else f"{count} windows"


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
