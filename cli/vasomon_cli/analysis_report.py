"""The result of `vasomon analyze`: its JSON shape, and a summary for people."""

from collections import Counter, defaultdict
from statistics import median

from msgspec import Struct

from vasomon.findings import ChannelQuality, Code, Event, Evidence, Measurement, Waveform, Withheld
from vasomon.signals import ChannelKind, Site

MAX_LISTED = 15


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


class FileAnalysis(Struct):
    file: str
    channels: list[ChannelSummary]
    windows: list[WindowAnalysis]


def as_text(analysis: FileAnalysis) -> str:
    windows = analysis.windows
    channels = [f"{c.name}: {_at(c.kind, c.site)}, {c.sample_rate_hz:g} Hz" for c in analysis.channels]
    sections = {
        "Channels": channels,
        "Events": _shortened([_event_line(event) for window in windows for event in window.events]),
        "Measurements: median (lowest to highest)": _measurement_lines(windows),
        "Withheld": _shortened(_withheld_lines(windows)),
    }
    lines = [f"{analysis.file}: {_clock(windows[-1].end_s)} in {_windows(len(windows))}"]
    for title, rows in sections.items():
        lines += [f"  {title}", *(f"    {row}" for row in rows)] if rows else []
    # Channel names come from the file, and must not reach the terminal as control codes.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _measurement_lines(windows: list[WindowAnalysis]) -> list[str]:
    groups = defaultdict(list)
    for m in (m for window in windows for m in window.measurements):
        groups[list(Code).index(m.code), list(Evidence).index(m.evidence), m.site or "", m.method].append(m)
    return [_measurement_line(group) for _, group in sorted(groups.items())]


def _measurement_line(group: list[Measurement]) -> str:
    first, values = group[0], [m.value for m in group]
    text = f"{_at(first.code, first.site)}: {median(values):.4g}" + (
        "" if first.unit == "1" else f" {first.unit}"
    )
    if min(values) < max(values):
        text += f" ({min(values):.4g} to {max(values):.4g})"
    if labels := Counter(m.label for m in group if m.label):
        text += " " + "/".join(label for label, _ in labels.most_common())
    return f"{text}; {first.evidence}, {first.method}, {_windows(len(values))}"


def _withheld_lines(windows: list[WindowAnalysis]) -> list[str]:
    codes: dict[str, dict[str, None]] = defaultdict(dict)
    counts: Counter[str] = Counter()
    for window in windows:
        counts.update({withheld.reason for withheld in window.withheld})
        for withheld in window.withheld:
            codes[withheld.reason][withheld.code] = None
    ordered = sorted(codes, key=lambda reason: list(Code).index(Code(next(iter(codes[reason])))))
    return [f"{', '.join(codes[reason])} in {_windows(counts[reason])}: {reason}" for reason in ordered]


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
