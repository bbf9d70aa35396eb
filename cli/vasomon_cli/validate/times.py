"""When a device's recordings were made and received, from a table or from the database."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import numpy as np
import psycopg

from vasomon.db.connections import connect
from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon.settings import load_settings
from vasomon_cli.inputs.tables import TextTable, read_text_table
from vasomon_cli.validate import queries
from vasomon_cli.validate.quantities import LARGEST_VALUE
from vasomon_ingest.files import channel_names
from vasomon_ingest.files.text import cells

_COLUMNS = ("received_at", "started_at", "timestamp", "time")
_MIN_TIMES = 3


@dataclass(frozen=True)
class History:
    """The times of the same recordings, by the name of each clock. NaN is a time that was left empty."""

    times_s: dict[str, FloatArray]
    late_recordings: int | None = None


def read_history(path: Path, column: str | None) -> History:
    table = read_text_table(path, [column]) if column else read_text_table(path, [], _COLUMNS)
    times_s = {name: _seconds(table, name) for name in table.columns}
    for name, values in times_s.items():
        if (count := np.isfinite(values).sum()) < _MIN_TIMES:
            raise UserError(f"{path}: column '{name}' has {count} time(s), and the test needs {_MIN_TIMES}.")
    return History(times_s)


def _seconds(table: TextTable, name: str) -> FloatArray:
    column = table.columns[name]
    if not any(":" in cell for cell in column):
        seconds = table.numbers(name)[name] * channel_names.SECONDS_PER_UNIT.get(table.units[name] or "", 1.0)
        for row in np.flatnonzero(np.abs(seconds) > LARGEST_VALUE).tolist():
            raise table.cell_error(name, row, "is too large for a time. Write times in seconds.")
        return seconds
    moments = {row: _moment(table, name, row) for row, cell in enumerate(column) if not cells.is_lost(cell)}
    first, seconds = next(iter(moments.values())), np.full(len(column), np.nan)
    for row, moment in moments.items():
        if (moment.tzinfo is None) != (first.tzinfo is None):
            raise table.cell_error(
                name, row, "differs from the first time. Give a zone with all or with none."
            )
        seconds[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds


def _moment(table: TextTable, name: str, row: int) -> datetime:
    text = table.columns[name][row].upper().replace(" UTC", "Z")
    try:
        if ":" in text:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise table.cell_error(name, row, "is not an ISO 8601 time. Write it as 2026-01-31T08:00:30Z.")


def load_history(device_id: UUID, last: int) -> History:
    try:
        with connect(load_settings()) as db:
            known = queries.device_exists(db, device_id)
            rows = queries.load_newest_recording_times(db, device_id, last)
    except psycopg.errors.UndefinedTable:
        raise UserError(
            "VASOMON_DATABASE_URL names a database with no schema. Run vasomon migrate."
        ) from None
    except psycopg.Error as error:
        raise UserError(f"Cannot read the device's recordings: {error}") from None
    if not known and not rows:
        raise UserError(f"No device has the id {device_id}. Give the device's id, and not its patient's.")
    if len(rows) < _MIN_TIMES:
        raise UserError(f"Device {device_id} has {len(rows)} recording(s), and the test needs {_MIN_TIMES}.")
    times_s = {
        "received_at": np.array([row.received_at.timestamp() for row in rows]),
        "started_at": np.array([row.started_at.timestamp() for row in rows]),
    }
    return History(times_s, sum(row.late for row in rows))
