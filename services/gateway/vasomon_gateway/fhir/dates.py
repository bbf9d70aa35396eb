"""Turns the search parameter `date` into spans of time. For example, 2026-03 is the whole of that month."""

import calendar
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

from vasomon.http.problems import Problem
from vasomon_gateway.fhir.ids import FIRST_MOMENT, LAST_MOMENT, MICROSECOND

# A span includes its start and excludes its end.
Span = tuple[datetime, datetime]

_FORM = re.compile(
    r"(?P<prefix>eq|ne|gt|ge|lt|le|sa|eb)?(?P<year>\d{4})(-(?P<month>\d\d)(-(?P<day>\d\d)"
    r"(T(?P<time>\d\d:\d\d(:\d\d(\.\d{1,6})?)?)(?P<zone>Z|[-+](0\d|1[0-4]):[0-5]\d)?)?)?)?",
    re.ASCII,
)
_ADVICE = (
    "Give 2026, 2026-03, 2026-03-14 or 2026-03-14T09:30:00Z, to a microsecond at most,"
    " after no prefix or one of eq, ne, gt, ge, lt, le, sa and eb."
)


def spans_of(conditions: Iterable[Sequence[str]]) -> list[Span]:
    """Returns the times that meet one alternative of every condition, as sorted spans that do not overlap."""
    spans = [(FIRST_MOMENT, LAST_MOMENT)]
    for alternatives in conditions:
        spans = overlap(spans, _joined(span for text in alternatives for span in _matching(text)))
    return spans


def overlap(these: Sequence[Span], those: Sequence[Span]) -> list[Span]:
    shared = ((max(a[0], b[0]), min(a[1], b[1])) for a in these for b in those)
    return [(start, end) for start, end in shared if start < end]


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def _matching(text: str) -> list[Span]:
    # A zone's plus sign arrives as a space from a client that does not escape it.
    if not (match := _FORM.fullmatch(text.replace(" ", "+"))):
        raise Problem(400, f"{text!r:.50} is not understood. {_ADVICE}", field="date")
    try:
        start, end = _covered(match)
    except (ValueError, OverflowError):
        raise Problem(400, f"{text!r} is not a real date or time.", field="date") from None
    before, within, after = (FIRST_MOMENT, start), (start, end), (end, LAST_MOMENT)
    return {
        "eq": [within],
        "ne": [before, after],
        "gt": [after],
        "sa": [after],
        "ge": [within, after],
        "lt": [before],
        "eb": [before],
        "le": [before, within],
    }[match["prefix"] or "eq"]


def _covered(match: re.Match[str]) -> Span:
    day = f"{match['year']}-{match['month'] or '01'}-{match['day'] or '01'}"
    start = datetime.fromisoformat(f"{day}T{match['time'] or '00:00'}{match['zone'] or 'Z'}").astimezone(UTC)
    length = _length(match, start)
    # 9999-12-31 is a common way to say "no end".
    return start, start + min(length, LAST_MOMENT - start)


def _length(match: re.Match[str], start: datetime) -> timedelta:
    if time := match["time"]:
        if len(time) == len("hh:mm"):
            return timedelta(minutes=1)
        microseconds: int = 10 ** (6 - len(time.partition(".")[2]))
        return microseconds * MICROSECOND
    if match["day"]:
        return timedelta(days=1)
    if match["month"]:
        return timedelta(days=calendar.monthrange(start.year, start.month)[1])
    return timedelta(days=365 + calendar.isleap(start.year))
