"""One column's text as numbers. NaN is a cell marked as lost; UNREADABLE is one that holds other text."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from vasomon.errors import UserError
from vasomon.signals import FloatArray

UNREADABLE = math.inf
_DAY_S = 86400.0
# '!' is what the usual Arduino ECG sketch prints while a lead is off.
_LOST = {"", "-", "--", "?", "!", ".", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"}
_DIGIT_SPACES = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = {
    ".": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?"),
}
_STAMP = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}),?[ T_]+|(?P<days>\d+) days?,? )?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<zone_h>[-+]\d\d):?(?P<zone_m>\d\d)?)?(?: (?P<late_date>[\d/]{8,10}))?\]?",
    re.IGNORECASE,
)


def _bare(cell: str) -> str:
    return _DIGIT_SPACES.sub("", cell.strip().strip("'\"=").strip().replace("\N{MINUS SIGN}", "-"))


def is_lost(cell: str) -> bool:
    return _bare(cell).lower() in _LOST


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(cell.strip("'\" ")) is not None


def is_value(cell: str) -> bool:
    return bool(_possible_marks(_bare(cell))) or is_stamp(cell)


def _possible_marks(text: str) -> str:
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


class NumberReader:
    """Reads a column block by block, and learns its decimal mark from the first cell that shows it."""

    def __init__(self) -> None:
        self._mark: str | None = None

    def __call__(self, cells: Sequence[str]) -> FloatArray:
        text = "\n".join(cells)
        mark = self._mark or (self._learn_mark(cells) if "." in text or "," in text else ".")
        if ("," if mark == "." else ".") not in text and "_" not in text:
            with suppress(ValueError):
                values = np.array(text.replace(",", ".").split("\n"), dtype=np.float64)
                return np.where(np.isfinite(values), values, np.nan)
        return np.array([_number(_bare(cell), mark) for cell in cells])

    def _learn_mark(self, cells: Sequence[str]) -> str:
        marked: list[str] = []
        plain: list[str] = []
        for text in map(_bare, cells):
            marks = _possible_marks(text)
            if len(marks) == 1:
                self._mark = marks
                return marks
            if marks:
                (marked if "." in text or "," in text else plain).append(text)
        # Beside 998, the cell 1,002 is likely a thousand and two; alone, a wrong reading only scales.
        if marked and any(abs(float(text)) >= 100 for text in plain):
            smallest = min(marked, key=lambda text: abs(float(text.replace(",", "."))))
            if abs(float(smallest.replace(",", "."))) < 10:
                raise UserError(
                    f"the mark in '{smallest}' could set off decimals or thousands. "
                    "Save the file without thousands separators."
                )
        return "," if marked and "," in marked[0] else "."


def _number(text: str, mark: str) -> float:
    if _NUMBER[mark].fullmatch(text):
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return math.nan if text.lower() in _LOST else UNREADABLE


class StampReader:
    """Reads dates and times of day as seconds from the first day's midnight.

    Only a date that starts with its year is interpreted. Any other may change only at midnight, to the
    next day, so that the order of day and month never has to be guessed.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._previous_s: float | None = None
        self._midnight_s = 0.0

    def __call__(self, cells: Sequence[str]) -> FloatArray:
        return np.array([self._seconds(cell) for cell in cells])

    def _seconds(self, cell: str) -> float:
        stamp = _STAMP.fullmatch(cell.strip("'\" "))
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
