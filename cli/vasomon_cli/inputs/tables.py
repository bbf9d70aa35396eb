"""An operator's table of readings, as a spreadsheet or a script saves it. Columns are found by name."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_ingest.files import channel_names
from vasomon_ingest.files.text import cells
from vasomon_ingest.files.text.layout import Line, is_blank, is_comment, split
from vasomon_ingest.files.text.lines import read_lines

# Such a table is held in memory whole.
_MAX_BYTES = 100 << 20
_HEADER_WITHIN_LINES = 200
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|summe|gesamt|mittelwert):?", re.I)
_ONE_COLUMN = "\n"
_SEPARATORS = (_ONE_COLUMN, "\t", ";", "|", ",", " ")


@dataclass(frozen=True)
class TextTable:
    """The cells of the columns that were asked for, and the line that each row starts on."""

    path: Path
    separator: str
    line_numbers: list[int]
    columns: dict[str, list[str]]
    units: dict[str, str | None]

    def numbers(self, *names: str) -> dict[str, FloatArray]:
        """NaN stands for an empty cell. Columns read together settle each other's decimal mark."""
        written = [cell for name in names for cell in self.columns[name]]
        mark = cells.decimal_mark_of(written)
        if not mark and self.separator != ";" and not any("," in cell for cell in written):
            mark = "."
        return {name: self._column(name, mark) for name in names}

    def fault(self, name: str, row: int, complaint: str) -> UserError:
        place = f"{self.path}: line {self.line_numbers[row]}, column '{name}'"
        return UserError(f"{place}: {self.columns[name][row][:40]!r} {complaint}")

    def _column(self, name: str, mark: str | None) -> FloatArray:
        column, reader = self.columns[name], cells.NumberReader(mark)
        try:
            values = reader(column)
        except UserError as error:
            raise UserError(f"{self.path}: column '{name}': {error}") from None
        for row in np.flatnonzero(np.isinf(values)).tolist():
            raise self.fault(name, row, "is not a number like the others. Mend the cell, or leave it empty.")
        # Semicolons go with decimal commas; nothing else tells 1,234 from 1234.
        if (doubtful := reader.assumed_decimal) and not (self.separator == ";" and "," in doubtful):
            row = next((row for row, cell in enumerate(column) if doubtful in cell), 0)
            cure = "Save the file with commas between columns, decimal points and no thousands separators."
            raise self.fault(name, row, f"could have decimals or thousands. {cure}")
        return values


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, FloatArray]:
    """Columns of numbers, under the names given here. An optional column that is absent is left out.

    Names match without regard to case, spacing, underscores or a unit in brackets. Units are not converted.
    """
    table = read_text_table(path, required, optional)
    return table.numbers(*table.columns)


def read_text_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> TextTable:
    with _naming_the_file(path):
        if not path.is_file() and path.exists():
            raise UserError("it is not a regular file. Name a CSV file.")
        if path.stat().st_size > _MAX_BYTES:
            raise UserError(f"it is over {_MAX_BYTES >> 20} MB, the limit for a table. Split it.")
        with closing(read_lines(path)) as source:
            lines = [line for line in source if not is_blank(line[1]) and not line[1].startswith("```")]
        start, separator, header = _find_header(lines, required, optional)
        places = _places(header, [*required, *optional], lines[start][0])
        rows = dict(_rows(lines[start + 1 :], separator, header))
        if not rows:
            raise UserError(f"there are no rows below the header on line {lines[start][0]}.")
    columns = {name: [row[place] for row in rows.values()] for name, place in places.items()}
    units = {name: channel_names.unit_in(header[place]) for name, place in places.items()}
    return TextTable(path, separator, list(rows), columns, units)


@contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    except (UserError, csv.Error) as error:
        # The decoder's advice on binary files is meant for waveforms.
        message = re.sub("For a WFDB record.*", "Save it as CSV.", str(error))
        raise UserError(f"{path}: {message}") from None


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", channel_names.fold(channel_names.without_unit(name)))


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip().strip("'\"").strip() for cell in split(line, separator)]


def _find_header(
    lines: Sequence[Line], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The first line that holds the most of the names, so that a title above it does no harm."""
    if not lines:
        raise UserError("it is empty.")
    candidates = [
        (index, separator, _cells(text.lstrip("#"), separator))
        for index, (_, text) in enumerate(lines[:_HEADER_WITHIN_LINES])
        for separator in _SEPARATORS
    ]

    def fit(candidate: tuple[int, str, list[str]]) -> tuple[int, bool, int]:
        keys = set(map(_key, candidate[2]))
        needed, extra = (sum(_key(name) in keys for name in names) for names in (required, optional))
        # The words of a title can look like names between spaces.
        return needed if required else min(extra, 1), candidate[1] != " ", extra

    best = max(candidates, key=fit)
    missing = [name for name in required if _key(name) not in map(_key, best[2])]
    if missing := missing or ([] if required or fit(best)[2] else list(optional)):
        number, text = lines[best[0]]
        raise UserError(
            f"it has no column named {' or '.join(map(repr, missing))}; line {number} reads {text[:120]!r}. "
            f"Put a row of names above the values, with {', '.join(required or optional[:1])} among them."
        )
    return best


def _places(header: Sequence[str], names: Sequence[str], line_number: int) -> dict[str, int]:
    places = {}
    for name in names:
        found = [place for place, cell in enumerate(header) if _key(cell) == _key(name)]
        if len(found) > 1:
            raise UserError(f"line {line_number} names {len(found)} columns '{name}'. Rename all but one.")
        if found:
            places[name] = found[0]
    return places


def _rows(lines: Sequence[Line], separator: str, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    for index, (number, text) in enumerate(_whole_rows(lines)):
        row = _cells(text, separator)
        # A first cell such as '#12' is a label, when the rest of a row follows it.
        is_note = is_comment(text) and not (re.match(r'"?#\w', text) and len(row) == width > 1)
        if is_note or row == header or (index == 0 and _is_units(row)):
            continue
        if any(row[width:]):
            raise UserError(
                f"line {number} has {len(row)} cells, and the header has {width}: {text[:60]!r}. "
                "Mend the line; if numbers have decimal commas, separate the columns with semicolons."
            )
        if _SUMMARY.fullmatch(label := next(filter(None, row), "")):
            raise UserError(f"line {number} starts with {label!r}, so it sums up other rows. Remove it.")
        yield number, row + [""] * (width - len(row))


def _whole_rows(lines: Sequence[Line]) -> Iterator[Line]:
    """Joins the lines of a quoted cell that holds a line break."""
    remaining = iter(lines)
    for number, text in remaining:
        while text.count('"') % 2 and re.search(r'(^|[,;\t|]) *"([^"]|"")*$', text):
            if (following := next(remaining, None)) is None or len(text) > csv.field_size_limit():
                raise UserError(f"line {number} opens a quote that is never closed. Close or remove it.")
            text += " " + following[1]
        yield number, text


def _is_units(row: Sequence[str]) -> bool:
    is_unit = (channel_names.known_unit(cell) or re.fullmatch(r"-+|[(\[].*[)\]]", cell) for cell in row)
    return any(is_unit) and not any(map(cells.is_value, row))
