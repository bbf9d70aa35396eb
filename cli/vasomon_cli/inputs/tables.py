"""Reads a table of readings, as a spreadsheet or a script saves it. Columns are found by name."""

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

# The whole table is read into memory.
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
        """Returns these columns as numbers, with NaN for an empty cell. They share one decimal mark."""
        written = [cell for name in names for cell in self.columns[name]]
        mark = cells.decimal_mark_of(written)
        if not mark and self.separator != ";" and not any("," in cell for cell in written):
            mark = "."
        return {name: self._column(name, mark) for name in names}

    def cell_error(self, name: str, row: int, complaint: str) -> UserError:
        place = f"{self.path}: line {self.line_numbers[row]}, column '{name}'"
        return UserError(f"{place}: {self.columns[name][row][:40]!r} {complaint}")

    def _column(self, name: str, mark: str | None) -> FloatArray:
        column, reader = self.columns[name], cells.NumberReader(mark)
        try:
            values = reader(column)
        except UserError as error:
            raise UserError(f"{self.path}: column '{name}': {error}") from None
        for row in np.flatnonzero(np.isinf(values)).tolist():
            raise self.cell_error(
                name, row, "is not a number like the others. Correct the cell, or leave it empty."
            )
        # In 1,234 the comma may mark decimals or thousands. Only a file with semicolons between its columns
        # settles this, since such files use decimal commas.
        if (doubtful := reader.assumed_decimal) and not (self.separator == ";" and "," in doubtful):
            row = next((row for row, cell in enumerate(column) if doubtful in cell), 0)
            advice = "Save the file with commas between columns, decimal points and no thousands separators."
            raise self.cell_error(name, row, f"could have decimals or thousands. {advice}")
        return values


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, FloatArray]:
    """Returns columns of numbers, under the names given here. An absent optional column is left out.

    Names match without regard to case, spacing, underscores or a unit in brackets. Units are not converted.
    """
    table = read_text_table(path, required, optional)
    return table.numbers(*table.columns)


def read_text_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> TextTable:
    with _errors_with_path(path):
        if not path.is_file() and path.exists():
            raise UserError("it is not a regular file. Name a CSV file.")
        if path.stat().st_size > _MAX_BYTES:
            raise UserError(f"it is over {_MAX_BYTES >> 20} MB, the limit for a table. Split it.")
        with closing(read_lines(path)) as source:
            lines = [line for line in source if not is_blank(line[1]) and not line[1].startswith("```")]
        start, separator, header = _find_header(lines, required, optional)
        indices = _column_indices(header, [*required, *optional], lines[start][0])
        rows = dict(_rows(lines[start + 1 :], separator, header))
        if not rows:
            raise UserError(f"there are no rows below the header on line {lines[start][0]}.")
    columns = {name: [row[place] for row in rows.values()] for name, place in indices.items()}
    units = {name: channel_names.unit_in(header[place]) for name, place in indices.items()}
    return TextTable(path, separator, list(rows), columns, units)


@contextmanager
def _errors_with_path(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    except (UserError, csv.Error) as error:
        # The decoder's advice on binary files is meant for waveforms.
        message = re.sub("For a WFDB record.*", "Save it as CSV.", str(error))
        raise UserError(f"{path}: {message}") from None


def _normal_name(name: str) -> str:
    return re.sub(r"[\s_-]+", "", channel_names.fold(channel_names.without_unit(name)))


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip().strip("'\"").strip() for cell in split(line, separator)]


def _find_header(
    lines: Sequence[Line], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str, list[str]]:
    """Returns the index, the separator and the cells of the header line.

    The header is the first line that holds the most of the wanted names, so a title above it is skipped.
    """
    if not lines:
        raise UserError("it is empty.")
    candidates = [
        (index, separator, _cells(text.lstrip("#"), separator))
        for index, (_, text) in enumerate(lines[:_HEADER_WITHIN_LINES])
        for separator in _SEPARATORS
    ]

    def fit(candidate: tuple[int, str, list[str]]) -> tuple[int, bool, int]:
        keys = set(map(_normal_name, candidate[2]))
        needed, extra = (sum(_normal_name(name) in keys for name in names) for names in (required, optional))
        # Spaces rank last as a separator, because the words of a title can look like column names.
        return needed if required else min(extra, 1), candidate[1] != " ", extra

    best = max(candidates, key=fit)
    missing = [name for name in required if _normal_name(name) not in map(_normal_name, best[2])]
    if missing := missing or ([] if required or fit(best)[2] else list(optional)):
        number, text = lines[best[0]]
        raise UserError(
            f"it has no column named {' or '.join(map(repr, missing))}; line {number} reads {text[:120]!r}. "
            f"Put a row of names above the values, with {', '.join(required or optional[:1])} among them."
        )
    return best


def _column_indices(header: Sequence[str], names: Sequence[str], line_number: int) -> dict[str, int]:
    indices = {}
    for name in names:
        found = [place for place, cell in enumerate(header) if _normal_name(cell) == _normal_name(name)]
        if len(found) > 1:
            raise UserError(f"line {line_number} names {len(found)} columns '{name}'. Rename all but one.")
        if found:
            indices[name] = found[0]
    return indices


def _rows(lines: Sequence[Line], separator: str, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    for index, (number, text) in enumerate(_join_quoted_lines(lines)):
        row = _cells(text, separator)
        # A line that starts like '#12' is a row and not a comment, if it has a cell for every column.
        is_note = is_comment(text) and not (re.match(r'"?#\w', text) and len(row) == width > 1)
        if is_note or row == header or (index == 0 and _is_units(row)):
            continue
        if any(row[width:]):
            raise UserError(
                f"line {number} has {len(row)} cells, and the header has {width}: {text[:60]!r}. "
                "Correct the line; if numbers have decimal commas, separate the columns with semicolons."
            )
        if _SUMMARY.fullmatch(label := next(filter(None, row), "")):
            raise UserError(f"line {number} starts with {label!r}, so it sums up other rows. Remove it.")
        yield number, row + [""] * (width - len(row))


def _join_quoted_lines(lines: Sequence[Line]) -> Iterator[Line]:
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
