"""What `vasomon analyze` prints for people. Its length does not grow with the recording's."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from vasomon.domain.findings import Evidence
from vasomon_cli.analyze import aggregates
from vasomon_cli.analyze.progress import printable
from vasomon_cli.analyze.result import FileAnalysis, WindowAnalysis

_EPISODES_OF_A_KIND = 3
_MAX_REASONS = 15
_WIDTH = 96


def as_text(analysis: FileAnalysis) -> str:
    windows = analysis.windows
    sections = {
        "Channels": _aligned(aggregates.channels_of(analysis)),
        "Alerts": _alert_lines(analysis) or ["None with the default limits."],
        "Events": _event_lines(windows) or ["None found in the usable signal."],
        "Rhythm over the whole file": _aligned(aggregates.pooled_rows(windows)),
        **_measurement_sections(windows),
        "Withheld": _withheld_lines(windows),
    }
    count = "1 window" if len(windows) == 1 else f"{len(windows)} windows"
    lines = [f"{analysis.file}: {aggregates.clock(windows[-1].end_s)} in {count}"]
    for title, rows in sections.items():
        lines += ["", title, *(f"  {row}" for row in rows)] if rows else []
    return "\n".join(map(printable, [*lines, "", aggregates.NOTICE, ""]))


def _alert_lines(analysis: FileAnalysis) -> list[str]:
    """Shows the first few alerts of each rule, so that many of one kind do not hide another."""
    counts, shown = Counter[str](), []
    for alert in aggregates.alerts_by_severity(analysis):
        counts[alert.rule] += 1
        if counts[alert.rule] <= _EPISODES_OF_A_KIND:
            shown.append(aggregates.alert_row(alert))
    more = len(analysis.alerts) - len(shown)
    return _aligned(shown) + [f"And {more} more; --json and --report have them all."] * (more > 0)


def _event_lines(windows: Sequence[WindowAnalysis]) -> list[str]:
    lines = []
    for kind, episodes in aggregates.episodes_of(windows).items():
        longest = sorted(episodes[:_EPISODES_OF_A_KIND], key=lambda episode: episode.start_s)
        more = "; the longest:" if len(longest) < len(episodes) else ""
        lines += [f"{aggregates.title(kind)}: {aggregates.episode_count_text(episodes)}{more}"]
        lines += [f"  {aggregates.episode_text(episode)}" for episode in longest]
    return lines


def _measurement_sections(windows: Sequence[WindowAnalysis]) -> dict[str, list[str]]:
    """A section for each grade of evidence, with the columns aligned across sections."""
    series = [s for s in aggregates.series_of(windows) if not s.code.definition.pooling]
    rows = [
        (
            s.title,
            s.median_text,
            s.range_text,
            aggregates.share(len(s.values), len(windows)),
            s.method,
            s.labels_text,
        )
        for s in series
    ]
    heading, *lines = _aligned(
        [(" " * len(Evidence.EXPERIMENTAL), "median", "range", "windows", "method", ""), *rows]
    )
    return {
        grade.title() + heading[len(grade) - 2 :]: [
            line for line, s in zip(lines, series, strict=True) if s.evidence is grade
        ]
        for grade in Evidence
    }


def _withheld_lines(windows: Sequence[WindowAnalysis]) -> list[str]:
    rows = aggregates.withheld_of(windows)
    lines = [
        line
        for what, share, reason in rows[:_MAX_REASONS]
        for line in textwrap.wrap(f"{what} ({share}): {reason}", _WIDTH, subsequent_indent="    ")
    ]
    more = len(rows) - _MAX_REASONS
    return lines + [f"And {more} more; --json and --report have them all."] * (more > 0)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
