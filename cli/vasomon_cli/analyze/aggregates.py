"""Sums up a file's windows into the series, episodes and tables that the summary and the report show."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

from vasomon.domain.catalogue import Code, Pooling
from vasomon.domain.findings import ARREST_KINDS, Event, EventKind, Evidence, Measurement
from vasomon.domain.signals import ChannelKind, Site
from vasomon_cli.analyze.result import AlertSummary, FileAnalysis, WindowAnalysis

NOTICE = "Vasomon is not a certified medical device. Do not base a diagnosis or treatment on this alone."
# Events in neighbouring windows are one episode if the gap between them is at most this long. An irregular
# rhythm needs more, because it is reported only from a window's first beat to its last.
# The pieces of ventricular tachycardia also stop a beat or two short of a seam.
_MAX_GAP_S = {
    EventKind.IRREGULAR_RHYTHM: 4.0,
    EventKind.ATRIAL_FIBRILLATION: 4.0,
    EventKind.VENTRICULAR_TACHYCARDIA: 2.0,
}
_MOST_SERIOUS_FIRST = dict.fromkeys(
    (
        *ARREST_KINDS,
        EventKind.VENTRICULAR_TACHYCARDIA,
        EventKind.BRADYCARDIA,
        EventKind.TACHYCARDIA,
        EventKind.ATRIAL_FIBRILLATION,
        *EventKind,
    )
)
_USUAL_MAX_GAP_S = 0.3
_WORDS = {"ecg": "ECG", "ir": "IR", "ppg": "PPG", "accel": "acceleration"}
_EVENT_TITLES: dict[str, str] = {
    EventKind.VENTRICULAR_FLUTTER_FIBRILLATION: "Ventricular flutter or fibrillation"
}


@dataclass(frozen=True)
class Series:
    """The values of one code, site, method and grade. `values` maps a window's index to its value."""

    code: Code
    site: Site | None
    method: str
    evidence: Evidence
    unit: str
    values: dict[int, float]
    labels: Counter[str]

    @property
    def title(self) -> str:
        return title(self.code, self.site)

    @property
    def median_text(self) -> str:
        return f"{median(self.values.values()):.4g} {self.unit}".strip()

    @property
    def range_text(self) -> str:
        low, high = min(self.values.values()), max(self.values.values())
        return f"{low:.4g} to {high:.4g}" if low < high else ""

    @property
    def labels_text(self) -> str:
        shown = [(label.replace("_", " "), count) for label, count in self.labels.most_common()]
        if len(shown) == 1 and self.labels.total() >= len(self.values):
            return shown[0][0]
        whole = max(self.labels.total(), len(self.values))
        return ", ".join(f"{label} {share(count, whole)}" for label, count in shown)


def title(name: Code | EventKind | ChannelKind, site: Site | None = None) -> str:
    text = name.definition.title if isinstance(name, Code) else _EVENT_TITLES.get(name) or _in_words(name)
    return f"{text}, {site.replace('_', ' ')}" if site else text


def _in_words(name: str) -> str:
    text = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return text[0].upper() + text[1:]


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def share(count: float, total: float) -> str:
    """A percentage that is never rounded to 0% or to 100%."""
    percent = 100 * count / total
    return "<1%" if 0 < percent < 1 else ">99%" if 99 < percent < 100 else f"{percent:.0f}%"


def series_of(windows: Sequence[WindowAnalysis]) -> list[Series]:
    groups: dict[tuple[int, str, int, str], list[tuple[int, Measurement]]] = defaultdict(list)
    codes, grades = {code: rank for rank, code in enumerate(Code)}, list(Evidence)
    for index, window in enumerate(windows):
        for m in window.measurements:
            groups[codes[m.code], m.site or "", grades.index(m.evidence), m.method].append((index, m))
    return [_series(group) for _, group in sorted(groups.items())]


def _series(group: Sequence[tuple[int, Measurement]]) -> Series:
    by_window = defaultdict(list)
    for index, measurement in group:
        by_window[index].append(measurement.value)
    values = {index: median(found) for index, found in by_window.items()}
    first, labels = group[0][1], Counter(m.label for _, m in group if m.label)
    unit = "" if first.unit == "1" else first.unit
    return Series(first.code, first.site, first.method, first.evidence, unit, values, labels)


def pooled_rows(windows: Sequence[WindowAnalysis]) -> list[tuple[str, str, str]]:
    """Returns rows of what is pooled over the whole file: its name, its value in words, and its grade."""
    rows, whole_s = [], sum(window.end_s - window.start_s for window in windows)

    def of(code: Code) -> list[tuple[Measurement, float]]:
        return [(m, w.end_s - w.start_s) for w in windows for m in w.measurements if m.code == code]

    def basis(found: Sequence[tuple[Measurement, float]]) -> str:
        judged_s = sum(length_s for _, length_s in found)
        return f"{_duration_text(judged_s)} of judged ECG ({share(judged_s, whole_s)} of the file)"

    if burdens := of(Code.AF_BURDEN):
        burden = Pooling.SHARE_OF_TIME.pooled([m.value for m, _ in burdens], [s for _, s in burdens])
        text = f"{share(round(burden, 6), 100)} of {basis(burdens)}"
        rows.append((title(Code.AF_BURDEN), text, str(burdens[0][0].evidence)))
    if counts := of(Code.VENTRICULAR_BEATS):
        count, beats = (sum(m.value for m, _ in found) for found in (counts, of(Code.LABELLED_BEATS)))
        text = f"{count:.0f} of {beats:.0f} beats ({share(count, beats)}) in {basis(counts)}"
        rows.append((title(Code.VENTRICULAR_BEATS), text, str(counts[0][0].evidence)))
    return rows


def episodes_of(windows: Sequence[WindowAnalysis]) -> dict[EventKind, list[Event]]:
    """Joins events across windows. The most serious kind comes first, and each kind's longest episode."""
    found: dict[EventKind, list[Event]] = {kind: [] for kind in _MOST_SERIOUS_FIRST}
    last_window: dict[EventKind, int] = {}
    for index, window in enumerate(windows):
        for event in window.events:
            earlier, max_gap_s = found[event.kind], _MAX_GAP_S.get(event.kind, _USUAL_MAX_GAP_S)
            continues = (
                earlier and last_window[event.kind] < index and event.start_s - earlier[-1].end_s <= max_gap_s
            )
            earlier.append(_joined(earlier.pop(), event) if continues else event)
            last_window[event.kind] = index
    return {
        kind: sorted(events, key=lambda e: e.start_s - e.end_s) for kind, events in found.items() if events
    }


def _joined(first: Event, second: Event) -> Event:
    span_s = min(first.start_s, second.start_s), max(first.end_s, second.end_s)
    rated = [(e.rate_bpm, e.end_s - e.start_s) for e in (first, second) if e.rate_bpm and e.end_s > e.start_s]
    if not rated:
        return Event(first.kind, *span_s)
    rates, lengths_s = zip(*rated, strict=True)
    if first.kind is EventKind.VENTRICULAR_TACHYCARDIA:
        return Event(first.kind, *span_s, fmean(rates, lengths_s))
    return Event(first.kind, *span_s, min(rates) if first.kind is EventKind.BRADYCARDIA else max(rates))


def episode_count_text(episodes: Sequence[Event]) -> str:
    total_s = sum(episode.end_s - episode.start_s for episode in episodes)
    return (
        "1 episode" if len(episodes) == 1 else f"{len(episodes)} episodes, {_duration_text(total_s)} in all"
    )


def episode_text(episode: Event) -> str:
    word = "at about" if episode.kind is EventKind.VENTRICULAR_TACHYCARDIA else "reaching"
    rate = f", {word} {episode.rate_bpm:.0f} /min" if episode.rate_bpm else ""
    return f"at {clock(episode.start_s)} for {_duration_text(episode.end_s - episode.start_s)}{rate}"


def alerts_by_severity(analysis: FileAnalysis) -> list[AlertSummary]:
    return sorted(analysis.alerts, key=lambda alert: -alert.severity.rank)


def alert_row(alert: AlertSummary) -> tuple[str, str, str]:
    return alert.severity, f"{clock(alert.start_s)} to {clock(alert.end_s)}", alert.summary


def _duration_text(span_s: float) -> str:
    if span_s < 120:
        return f"{span_s:.1f} s"
    return f"{span_s / 60:.0f} min" if span_s < 7200 else f"{span_s / 3600:.1f} h"


def withheld_of(windows: Sequence[WindowAnalysis]) -> list[tuple[str, str, str]]:
    """Returns rows of what was withheld, in what share of the windows, and why."""
    counts = Counter((w.reason, w.code) for window in windows for w in set(window.withheld))
    groups: dict[tuple[str, int], list[str]] = defaultdict(list)
    for reason, code in sorted(counts, key=lambda key: (list(Code).index(key[1]), -counts[key], key[0])):
        groups[reason, counts[reason, code]].append(title(code))
    return [
        (", ".join(titles), share(count, len(windows)), f"{reason[0].upper()}{reason[1:].rstrip('.')}.")
        for (reason, count), titles in groups.items()
    ]


def channels_of(analysis: FileAnalysis) -> list[tuple[str, str, str, str]]:
    """Each channel's name, kind and rate, and how much of it could be used."""
    rows = []
    for index, channel in enumerate(analysis.channels):
        usable = "" if channel.kind.is_acceleration else _usable_text(analysis.windows, index)
        rows.append(
            (channel.name, title(channel.kind, channel.site), f"{channel.sample_rate_hz:g} Hz", usable)
        )
    return rows


def _usable_text(windows: Sequence[WindowAnalysis], index: int) -> str:
    faults = Counter(window.quality[index].fault for window in windows)
    parts = [f"usable {share(faults.pop(None, 0), len(windows))}"]
    parts += [f"{str(f).replace('_', ' ')} {share(n, len(windows))}" for f, n in faults.most_common()]
    return ", ".join(parts)
