"""The report's charts of values against time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from vasomon.domain.findings import Evidence
from vasomon_cli.analyze import aggregates
from vasomon_cli.analyze.report.paths import line_path
from vasomon_cli.analyze.result import WindowAnalysis

WIDTH, HEIGHT = 440, 110
_TIME_STEPS_S = (15, 30, 60, 120, 300, 600, 900, 1800, *(3600 * h for h in (1, 2, 3, 6, 12, 24, 48, 168)))
_MAX_DOTS = 40


@dataclass(frozen=True)
class Line:
    evidence: Evidence
    method: str
    path: str
    dots: list[tuple[float, float]]


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    lines: list[Line]
    levels: list[tuple[float, str]]


def draw_charts(series: Sequence[aggregates.Series], windows: Sequence[WindowAnalysis]) -> list[Chart]:
    """One chart for each code and site, of the codes that the catalogue gives a `report_axis_span`."""
    if len(windows) < 2:
        return []
    return [
        _chart(list(group), windows, least_span)
        for (code, _), group in groupby(series, lambda one: (one.code, one.site))
        if (least_span := code.definition.report_axis_span)
    ]


def time_ticks(duration_s: float) -> list[tuple[float, str]]:
    step_s = next(step for step in _TIME_STEPS_S if duration_s / step <= 6)
    return [(WIDTH * s / duration_s, aggregates.clock(s)) for s in range(0, int(duration_s) + 1, step_s)]


def _chart(group: Sequence[aggregates.Series], windows: Sequence[WindowAnalysis], least_span: float) -> Chart:
    values = [value for one in group for value in one.values.values()]
    if group[0].code.definition.pooling:
        # The axis of a share starts at 0, and must not go beyond 100 %.
        levels = _levels(0, max(*values, least_span), 0)
    else:
        levels = _levels(min(values), max(values), least_span)
    per_unit = HEIGHT / (levels[-1] - levels[0])
    xs = np.array([(w.start_s + w.end_s) / 2 for w in windows]) * WIDTH / windows[-1].end_s
    lines = []
    for one in group:
        ys = (levels[-1] - np.array([one.values.get(i, np.nan) for i in range(len(windows))])) * per_unit
        # On a dashed line, a value between two gaps would be lost without a dot.
        dotted = [
            i for i in one.values if len(windows) <= _MAX_DOTS or not {i - 1, i + 1} & one.values.keys()
        ]
        dots = [(round(xs[index], 1), round(ys[index], 1)) for index in dotted]
        lines.append(Line(one.evidence, one.method, line_path(xs, ys), dots))
    marks = [((levels[-1] - level) * per_unit, f"{level:g}") for level in levels]
    return Chart(group[0].title, group[0].unit, lines, marks)


def _levels(low: float, high: float, least_span: float) -> list[float]:
    """Round numbers that enclose the values."""
    margin = max(0.0, least_span - (high - low)) / 2
    low, high = max(low - margin, min(low, 0)), high + margin
    decade = 10 ** math.floor(math.log10((high - low) / 4))
    step = next(decade * factor for factor in (1, 2, 5, 10) if (high - low) / (decade * factor) <= 4)
    return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
