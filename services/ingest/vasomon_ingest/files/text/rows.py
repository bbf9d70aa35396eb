"""Parses a table's rows into a spool, and refuses a row that is unreadable or ambiguous."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_ingest.files.channel_selection import Signal
from vasomon_ingest.files.text import cells
from vasomon_ingest.files.text.columns import Clock
from vasomon_ingest.files.text.layout import Layout, Line, is_blank, is_comment, split
from vasomon_ingest.files.text.spool import CLOCK, LINE, SIGNALS, Spool

_BLOCK_CHARS = 1 << 19
_MAX_FOOTER_LINES = 20
_EMPTY_SHARE_NOTED = 0.1


def parse_rows(
    lines: Iterable[Line], layout: Layout, signals: Sequence[Signal], clock: Clock | None, notes: list[str]
) -> Spool:
    """Without a clock, the spool's clock column counts lines, blank ones included."""
    parser = _Parser(layout, signals, clock)
    spool = Spool(2 + len(signals))
    for block in _blocks(lines, layout.first_line):
        spool.append(parser.parse(block))
    if spool.row_count < 2:
        raise UserError(parser.bad_rows[0] if parser.bad_rows else "it holds fewer than two samples.")
    for signal, count in zip(signals, parser.value_counts, strict=True):
        if example := parser.numbers[signal.index].assumed_decimal:
            notes.append(f"In '{signal.label}', the mark in numbers such as {example} is read as decimal.")
        if signal.shows_heartbeat and (empty := 1 - count / spool.row_count) > _EMPTY_SHARE_NOTED:
            notes.append(
                f"'{signal.label}' is empty in {empty:.0%} of the rows; those count as lost samples."
            )
    if not parser.value_counts[[signal.shows_heartbeat for signal in signals]].any():
        raise UserError("its channels are empty in every row. Choose others with --channel NAME=KIND.")
    if layout.stray_line is not None:
        notes.append(f"Skipped line {layout.stray_line}, below the header: it is not a row of numbers.")
    if skipped := parser.skipped + len(parser.bad_rows):
        notes.append(
            f"Skipped {skipped} line(s) in or below the table that are not complete rows of samples."
        )
    return spool


def _blocks(lines: Iterable[Line], first_line: int) -> Iterator[list[tuple[int, int, str]]]:
    """Yields blocks of rows. Each row is its line number, its position in the table, and its text."""
    block, size, place = [], 0, 0
    for number, text in lines:
        numeric = text[:1].isdigit()
        if number < first_line or (not numeric and is_comment(text)):
            continue
        place += 1
        if numeric or not is_blank(text):
            block.append((number, place, text))
            size += len(text) + 8
        if size > _BLOCK_CHARS:
            yield block
            block, size = [], 0
    if block:
        yield block


@dataclass
class _Parser:
    layout: Layout
    signals: Sequence[Signal]
    clock: Clock | None
    # A message for each bad row. Bad rows are skipped if they end the file, and refused if samples follow.
    bad_rows: list[str] = field(default_factory=list)
    skipped: int = 0

    def __post_init__(self) -> None:
        self.value_counts = np.zeros(len(self.signals), dtype=np.int64)
        used = [column.index for column in (self.clock, *self.signals) if column]
        mark = cells.decimal_mark_of(cell for column in used for cell in self.layout.first_cells(column))
        self.numbers = {column: cells.NumberReader(mark) for column in used}
        self._readers: dict[int, Callable[[Sequence[str]], FloatArray]] = dict(self.numbers)
        if self.clock and self.clock.is_timestamp:
            self._readers[self.clock.index] = cells.TimestampReader()

    def parse(self, block: Sequence[tuple[int, int, str]]) -> FloatArray:
        texts = [line[2] for line in block]
        columns, too_wide = self._columns(texts)
        values = np.empty((len(block), 2 + len(self.signals)))
        values[:, LINE], values[:, CLOCK] = [line[0] for line in block], [line[1] for line in block]
        for target, (column, reader) in enumerate(self._readers.items(), start=1 if self.clock else 2):
            values[:, target] = reader(columns[column])
        bad = np.isinf(values).any(axis=1) | np.isnan(values[:, CLOCK]) | too_wide
        if self.bad_rows or bad.any():
            self._check_bad_rows(bad, [split(text, self.layout.separator) for text in texts], values)
        self.value_counts += np.isfinite(values[~bad, SIGNALS]).sum(axis=0)
        return values[~bad]

    def _columns(self, texts: Sequence[str]) -> tuple[dict[int, list[str]], list[bool] | bool]:
        """Returns the cells of the columns in use, and which rows have values beyond the last column."""
        width, separator = len(self.layout.names), self.layout.separator
        # Plain rows of one width are split all at once, which is much faster.
        if separator in "\t;|," and {text.count(separator) for text in texts} == {width - 1}:
            joined = separator.join(texts)
            if '"' not in joined:
                flat = joined.split(separator)
                return {column: flat[column::width] for column in self._readers}, False
        rows = [split(text, separator) for text in texts]
        columns = {c: [row[c] if c < len(row) else "" for row in rows] for c in self._readers}
        return columns, [len(row) > width and any(map(cells.is_value, row[width:])) for row in rows]

    def _check_bad_rows(self, bad: Iterable[np.bool_], rows: Sequence[list[str]], values: FloatArray) -> None:
        for index, is_bad in enumerate(bad):
            if not is_bad:
                if self.bad_rows:
                    raise UserError(self.bad_rows[0])
            elif self._can_be_skipped(rows[index], values[index]):
                self.skipped += 1
            else:
                self.bad_rows.append(self._describe(rows[index], values[index]))
                if len(self.bad_rows) > _MAX_FOOTER_LINES:
                    raise UserError(self.bad_rows[0])

    def _can_be_skipped(self, row: Sequence[str], values: FloatArray) -> bool:
        # With a clock column, a line of text or a row without a time can be skipped, because the times of
        # the rows around it show how many samples were lost.
        return self.clock is not None and (np.isnan(values[CLOCK]) or not any(map(cells.is_value, row)))

    def _describe(self, row: Sequence[str], values: FloatArray) -> str:
        for column, value in zip(self._readers, values[1 if self.clock else 2 :], strict=True):
            if np.isinf(value):
                # A line with no time may be from a second file's preamble, and hold a name.
                is_timed = self.clock and np.isfinite(values[CLOCK])
                shown = f"'{row[column][:40]}'" if is_timed else "the cell"
                return (
                    f"line {values[LINE]:.0f}, column {column + 1}: {shown} is not a number or "
                    "time like those above it. Correct the cell, or leave it empty to mark a lost sample."
                )
        return (
            f"line {values[LINE]:.0f} has {len(row)} cells, and the table has {len(self.layout.names)} "
            "columns. Correct the line; if numbers have decimal commas, separate columns with semicolons."
        )
