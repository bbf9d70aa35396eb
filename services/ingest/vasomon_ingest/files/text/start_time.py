"""Finds when a table's first sample was taken, if the file states that unambiguously."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from vasomon_ingest.files import channel_names
from vasomon_ingest.files.text import cells, preamble
from vasomon_ingest.files.text.columns import Clock
from vasomon_ingest.files.text.layout import Layout

# Polar's sensors count time from the year 2000. Until 2039 that count stays below this range, so it is not
# mistaken for a Unix time.
_UNIX_YEARS_2010_TO_2065_S = (1.2623e9, 3e9)
_ZONED = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[ T](\d\d:\d\d:\d\d(?:[.,]\d+)?)"
    r" ?(?:(?:UTC|GMT)?([-+]\d\d(?::?\d\d)?)|Z|UTC|GMT)"
)
_START_KEY = re.compile(r"start|begin|record")
_OTHER_KEY = re.compile(r"birth|born|\bend|stop|export")


def find_start(layout: Layout, clocks: Sequence[Clock], sample_rate_hz: float) -> datetime | None:
    found = [_start_from_column(layout.first_cells(clock.index), clock, sample_rate_hz) for clock in clocks]
    return next(
        filter(None, [*found, _start_from_preamble(layout.preamble), _from_unix_time(layout.unix_start_s)]),
        None,
    )


def _start_from_column(column: Sequence[str], clock: Clock, sample_rate_hz: float) -> datetime | None:
    if clock.is_timestamp:
        return _time_with_zone(column[0])
    if "local" in channel_names.words(clock.label):
        return None
    times = cells.NumberReader()(column)
    if clock.unit_s:
        return _from_unix_time(times[0] * clock.unit_s)
    # A count of microseconds since power-on can look like Unix seconds, but it advances too fast for that.
    span, span_s = np.ptp(times[np.isfinite(times)]), len(times) / sample_rate_hz
    units = [unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if 0.03 < span * unit_s / span_s < 30]
    return _from_unix_time(times[0] * units[0]) if units else None


def _start_from_preamble(lines: Sequence[str]) -> datetime | None:
    # A watch's export states only one time, under a key in the owner's language, so any key is accepted.
    any_key = any(map(preamble.spells_out_hertz, lines))
    moments = {
        _time_with_zone(line)
        for line in lines
        if (any_key or _START_KEY.search(line.lower())) and not _OTHER_KEY.search(line.lower())
    } - {None}
    return moments.pop() if len(moments) == 1 else None


def _time_with_zone(text: str) -> datetime | None:
    if not (match := _ZONED.search(text)):
        return None
    try:
        return datetime.fromisoformat("{}-{}-{}T{}{}".format(*match.groups("Z"))).astimezone(UTC)
    except (ValueError, OverflowError):
        return None


def _from_unix_time(time_s: float | None) -> datetime | None:
    low_s, high_s = _UNIX_YEARS_2010_TO_2065_S
    return datetime.fromtimestamp(time_s, UTC) if time_s and low_s < time_s < high_s else None
