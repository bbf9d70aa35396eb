"""Finds the table in a text file from its first lines: separator, first row, names and units."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from vasomon.errors import UserError
from vasomon_ingest.files import channel_names
from vasomon_ingest.files.text import cells, preamble

HEAD_LINES = 1000
# In PhysioNet's export, the unit of a column of sample numbers is the time between two samples.
TICK_UNIT = re.compile(r"\(?(\d*\.?\d+) sec\)?")
_MAX_COLUMNS = 512
_SPACES = " "
_SINGLE_COLUMN = "\n"
# The arrow follows the time in the Arduino serial monitor.
_ARROW = "->"
# The comma is tried late: in a line that has one of the separators before it, a comma is a decimal mark.
_SEPARATORS = ("\t", ";", "|", _ARROW, ",", _SPACES)
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
_TIME_WORDS = {"time", "timestamp", "timestamps", "timer", "datetime", "elapsed", "epoch", "unix", "ts", "t"}
_TIME_WORDS |= {"zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "время"}

Line = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    names: Sequence[str]
    units: Sequence[str]
    preamble: Sequence[str]
    rates_hz: Sequence[float]
    first_rows: Sequence[Sequence[str]]
    unix_start_s: float | None = None
    stray_line: int | None = None

    def first_cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.first_rows]


def split(line: str, separator: str) -> list[str]:
    if separator == _ARROW:
        stamp, _, rest = line.partition(_ARROW)
        return [stamp, *re.split(r"\s*[,;\t]\s*|\s+", rest.strip())]
    if separator == _SINGLE_COLUMN:
        return [line.rstrip(",;\t| ")]
    if '"' not in line:
        return line.split() if separator == _SPACES else line.split(separator)
    return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))


def is_comment(line: str) -> bool:
    text = line.lstrip(' "')
    # A spreadsheet's error, such as #N/A, starts like a comment.
    return text.startswith(("#", "//", "%")) and not cells.is_lost(re.split(r"[,;\t]", text)[0])


def is_blank(line: str) -> bool:
    """A pair of quotes alone is not blank: it is how a one-column table marks a lost sample."""
    return not line.strip(" \t,;|\xa0")


def is_time_name(name: str) -> bool:
    found = channel_names.words(name)
    unit_alone = len(found) == 1 and channel_names.known_unit(found[0]) in channel_names.SECONDS_PER_UNIT
    return unit_alone or bool(_TIME_WORDS.intersection(found))


def find_layout(head: Sequence[Line]) -> Layout:
    """`head` is the file's first lines that are not blank."""
    if not head:
        raise UserError("it is empty.")
    separator = _find_separator([text for _, text in head])
    rows = [[] if is_comment(text) else _trimmed(text, separator) for _, text in head]
    start = _first_data_row(rows, [text for _, text in head])
    above = [text for _, text in head[:start]]
    rates_hz = [rate for text in above for rate in preamble.rates_hz_in(text)]
    unix_start_s = None
    if rate_hz := _empatica_rate_hz(rows[start:]):
        unix_start_s = float(cells.NumberReader()(rows[start][:1])[0])
        rates_hz, start = [*rates_hz, rate_hz], start + 2
    data = [row for row in rows[start:] if any(map(cells.is_value, row))]
    width = Counter(map(len, data)).most_common(1)[0][0]
    if width > _MAX_COLUMNS:
        raise UserError(f"it has {width} columns; the limit is {_MAX_COLUMNS}. Save one sample to a line.")
    names, units = _find_header(above, separator, width)
    stray_line = head[start - 1][0] if _ends_in_stray_row(above, separator, names) else None
    units = [*units, *[""] * len(names)][: len(names)]
    return Layout(separator, head[start][0], names, units, above, rates_hz, data, unix_start_s, stray_line)


def _ends_in_stray_row(above: Sequence[str], separator: str, names: Sequence[str]) -> bool:
    """Whether the line just above the table is a data row that has a word in place of a number."""
    if not above or is_comment(above[-1]) or preamble.rates_hz_in(above[-1]) or not any(names):
        return False
    row = _header_cells(above[-1], separator)
    return len(row) == len(names) and row != names and not _is_units_row(row)


def _trimmed(line: str, separator: str) -> list[str]:
    row = [cell.strip().strip("'\"").strip() for cell in split(line, separator)]
    while row and not row[-1]:
        row.pop()
    return row


def _find_separator(lines: Sequence[str]) -> str:
    # Titles and metadata are above, so only the later lines are searched for the separator.
    body = [line for line in lines[len(lines) // 2 :] if not is_comment(line)][-200:]
    for separator in _SEPARATORS:
        rows = [_trimmed(line, separator) for line in body if separator in line.strip(" ")]
        if sum(len(row) > 1 and any(map(cells.is_value, row)) for row in rows) > len(body) / 2:
            return _SINGLE_COLUMN if separator == "," and _commas_are_decimal(lines, body) else separator
    # The table has one column, unless its other columns are only empty in these first lines.
    for separator in ("\t", ";", ","):
        if sum(line.endswith(separator) or line.startswith(separator) for line in body) > len(body) / 2:
            return separator
    return _SINGLE_COLUMN


def _commas_are_decimal(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether a row such as 27,648 is one number with a decimal comma, and not two columns."""
    numbers = [line.strip(" ;\t") for line in body if any(map(cells.is_value, line.split(",")))]
    if not all(_DECIMAL_COMMA.fullmatch(line) for line in numbers):
        return False
    if any(re.search(r",0\d|^-0,", line) for line in numbers):
        return True
    if all(a < b for a, b in pairwise(int(line.split(",")[0].replace("\u2212", "-")) for line in numbers)):
        return False
    start = next(index for index, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line.strip(" ;\t")))
    above = _trimmed(lines[start - 1], ",") if start else []
    one_name = len(above) == 1 and (
        channel_names.kind_in(above[0]) is not None or channel_names.is_generic(above[0])
    )
    return one_name or preamble.is_unit_entry(above)


def _first_data_row(rows: Sequence[Sequence[str]], lines: Sequence[str]) -> int:
    filled = [row for row in rows if any(map(cells.is_value, row))]
    if len(filled) < 2:
        raise UserError(f"its first {HEAD_LINES} lines hold no table of numbers, one sample to a line.")
    body = filled[len(filled) // 2 :][-200:]
    counts = Counter(column for row in body for column, cell in enumerate(row) if cells.is_value(cell))
    numeric = [column for column, count in counts.items() if count > len(body) / 2] or list(counts)

    def is_data(index: int) -> bool:
        found = [rows[index][column] for column in numeric if column < len(rows[index])]
        readable = all(cells.is_value(cell) or cells.is_lost(cell) for cell in found)
        return (
            bool(found)
            and readable
            and not _is_dashes(rows[index])
            and not preamble.rates_hz_in(lines[index])
        )

    # The first row of numbers starts the table, unless a header follows it closely.
    start = next((index for index in range(len(rows)) if is_data(index)), None)
    if start is None:
        raise UserError("its columns mix text and numbers. Save it as a table, one sample to a line.")
    for index in range(start, min(start + 10, len(rows) - 1)):
        if not is_data(index) and (_count_known_names(rows[index]) or preamble.rates_hz_in(lines[index])):
            start = next((later for later in range(index, len(rows)) if is_data(later)), start)
    return start


def _empatica_rate_hz(rows: Sequence[Sequence[str]]) -> float | None:
    """Empatica's files start with two unlabelled rows: the Unix time or a date, then the sample rate."""
    if len(rows) < 4 or not all(rows[:4]):
        return None
    start, rate, *samples = (cells.NumberReader()([row[0]])[0] for row in rows[:4])
    is_dated = cells.is_timestamp(rows[0][0]) and len(rows[0]) == 1
    is_preamble = (
        (is_dated or 1e9 < start < 4e9) and 0 < rate <= 1e4 and all(abs(value) < 1e8 for value in samples)
    )
    return float(rate) if is_preamble else None


def _count_known_names(row: Sequence[str]) -> int:
    return sum(is_time_name(name) or channel_names.kind_in(name) is not None for name in row)


def _is_dashes(row: Sequence[str]) -> bool:
    return all(re.fullmatch("-*", cell) for cell in row)


def _is_units_row(row: Sequence[str]) -> bool:
    others = [cell for cell in row if not channel_names.known_unit(cell) and not TICK_UNIT.fullmatch(cell)]
    return _is_dashes(row) or (len(others) < len(row) and not _count_known_names(others))


def _find_header(above: Sequence[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    """Returns the column names and the units, which it looks for in the last few rows above the table."""
    lines = [re.sub(r"^\s*(#|//|%) *", "", line) for line in above[-4:] if not preamble.rates_hz_in(line)]
    rows = [_header_cells(line, separator) for line in lines if not re.match(r'(?i)"?sep=|\{', line)]
    rows = [row for row in rows if row and not (width == 1 and _is_metadata_row(row))]
    if width == 1 and any(preamble.is_unit_entry(_trimmed(line, separator)) for line in lines):
        # A spreadsheet pads a single column with separators, to the width of the metadata rows above it.
        rows = [row for row in rows if len(row) == 1]
    if width > 1 and rows and preamble.ends_in_unit_entry(above, rows[-1]):
        # 'Lead,Lead I' is metadata. Read as column names, it would make the second column the ECG.
        return [""] * width, []
    wide = [row for row in rows if len(row) >= width and not _is_dashes(row)]
    # A row such as 'ms,value' looks like units, but holds the names if no other row does.
    fitting = [row for row in wide if not _is_units_row(row)] or wide
    names = max(reversed(fitting), key=lambda row: (len(row) == width, _count_known_names(row)), default=None)
    if names is None:
        if rows and len(rows[-1]) > 1 and _count_known_names(rows[-1]) and not _is_units_row(rows[-1]):
            raise UserError(
                f"its header has {len(rows[-1])} names and its rows have {width} cells. Name every column, "
                "and if numbers have decimal commas, separate the columns with semicolons."
            )
        names = [""] * width
    below = rows[rows.index(names) + 1 :] if names in rows else rows[-1:]
    return names, next((row for row in below if _is_units_row(row)), [])


def _header_cells(line: str, separator: str) -> list[str]:
    if separator != _SPACES:
        return _trimmed(line, separator)
    # A unit in brackets belongs to the name before it.
    return [name.strip("'\"") for name in re.findall(r""""[^"]*"|'[^']*'|[(\[]\S+|\S+(?: [(\[]\S+)?""", line)]


def _is_metadata_row(row: Sequence[str]) -> bool:
    """Above a single column, 'Name: Jane Example' and 'Lead,Lead I' are metadata, not its name."""
    return (
        preamble.is_unit_entry(row) or re.search(r"[,;:=\t|]", channel_names.without_unit(row[0])) is not None
    )
