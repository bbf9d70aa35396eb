"""Converts the cells of one column to numbers.

A cell that marks a lost sample becomes NaN. A cell with any other text becomes UNREADABLE.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError

UNREADABLE = math.inf
_DAY_S = 86400.0
# '!' is what the usual Arduino ECG sketch prints while a lead is off.
_LOST = re.compile(r"|--?|[?!.]|[-+]?(nan|inf(inity)?)|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_DIGIT_SPACES = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_NUMBER = {
    ".": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?"),
}
_TIMESTAMP = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}),?[ T_]+|(?P<days>\d+) days?,? )?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<zone_h>[-+]\d\d):?(?P<zone_m>\d\d)?)?(?: (?P<late_date>[\d/]{8,10}))?\]?",
    re.IGNORECASE,
)


def _cleaned(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return _DIGIT_SPACES.sub("", text.strip().strip("'\"=").strip())


def is_lost(cell: str) -> bool:
    return _LOST.fullmatch(_cleaned(cell)) is not None


def _timestamp_in(cell: str) -> re.Match[str] | None:
    return _TIMESTAMP.fullmatch(unicodedata.normalize("NFKC", cell).strip("'\" "))


def is_timestamp(cell: str) -> bool:
    return _timestamp_in(cell) is not None


def is_value(cell: str) -> bool:
    return bool(_possible_marks(_cleaned(cell))) or is_timestamp(cell)


def _possible_marks(text: str) -> str:
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """Returns "." or "," if some cells allow only that decimal mark and none allows only the other."""
    shown = {marks for cell in cells if len(marks := _possible_marks(_cleaned(cell))) == 1}
    return shown.pop() if len(shown) == 1 else None


class NumberReader:
    """Reads a column block by block, and learns its decimal mark from the first cell that shows it.

    Until then, an ambiguous cell such as 1,234 is read with `table_mark`, the mark of the other columns.
    """

    def __init__(self, table_mark: str | None = None) -> None:
        self.assumed_decimal: str | None = None
        self._table_mark = table_mark
        self._mark: str | None = None
        self._has_plain_hundreds = False

    def __call__(self, cells: Sequence[str]) -> FloatArray:
        text = "\n".join(cells)
        if "." in text or "," in text:
            return _numbers(cells, text, self._mark or self._learn_mark(cells))
        values = _numbers(cells, text, self._mark or ".")
        self._has_plain_hundreds |= bool((np.abs(values[np.isfinite(values)]) >= 100).any())
        return values

    def _learn_mark(self, cells: Sequence[str]) -> str:
        ambiguous = None
        for text in map(_cleaned, cells):
            marks = _possible_marks(text)
            if len(marks) == 1:
                self._mark, self.assumed_decimal = marks, None
                return marks
            if marks and ("." in text or "," in text):
                ambiguous = ambiguous or text
            elif marks and abs(float(text)) >= 100:
                self._has_plain_hundreds = True
        if self._table_mark or not ambiguous:
            return self._table_mark or "."
        # If the column also holds numbers such as 998, misreading 1,002 would distort the waveform.
        # If it does not, a wrong guess only scales the whole waveform.
        if self._has_plain_hundreds:
            raise UserError(
                f"the mark in '{ambiguous}' could be a decimal mark or a thousands separator. "
                "Save the file without thousands separators."
            )
        self.assumed_decimal = ambiguous
        return "," if "," in ambiguous else "."


def _numbers(cells: Sequence[str], joined: str, mark: str) -> FloatArray:
    # Python's own parser is the fastest, but it refuses thousands separators and reads 1_0 as ten.
    if ("," if mark == "." else ".") not in joined and "_" not in joined:
        with suppress(ValueError):
            values = np.array(joined.replace(",", ".").split("\n"), dtype=np.float64)
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([_number(_cleaned(cell), mark) for cell in cells])


def _number(text: str, mark: str) -> float:
    if _NUMBER[mark].fullmatch(text):
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return math.nan if is_lost(text) else UNREADABLE


class TimestampReader:
    """Reads dates and times of day as seconds from the first day's midnight.

    Only a date that starts with its year is interpreted. A date in any other form may change only at
    midnight, and is then taken to be the next day. So the order of day and month is never guessed.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._previous_s: float | None = None
        self._midnight_s = 0.0

    def __call__(self, cells: Sequence[str]) -> FloatArray:
        return np.array([self._seconds(cell) for cell in cells])

    def _seconds(self, cell: str) -> float:
        stamp = _timestamp_in(cell)
        if not stamp:
            return math.nan if is_lost(cell) else UNREADABLE
        hours = int(stamp["h"] or 0)
        if stamp["half"]:
            hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
        time_s = hours * 3600 + int(stamp["m"]) * 60 + float(stamp["s"].replace(",", "."))
        day = stamp["date"] or stamp["late_date"] or stamp["days"]
        if self._previous_s is not None and (day is None or day != self._date):
            self._midnight_s += _DAY_S * self._days_passed(day, time_s < self._previous_s - _DAY_S / 2)
        self._date, self._previous_s = day, time_s
        zone = stamp["zone_h"] or "+00"
        zone_s = int(zone) * 3600 + int(zone[0] + (stamp["zone_m"] or "0")) * 60
        return self._midnight_s + time_s - zone_s

    def _days_passed(self, day: str | None, past_midnight: bool) -> int:
        if day is None:
            return past_midnight
        with suppress(ValueError):
            before, after = (
                date.fromisoformat(re.sub("[/.]", "-", text or "")) for text in (self._date, day)
            )
            return (after - before).days
        if not past_midnight:
            raise UserError(f"the date jumps from {self._date} to {day}. Write dates as YYYY-MM-DD.")
        return 1
