"""Reads a table of paired readings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vasomon.domain.signals import FloatArray, IndexArray
from vasomon.errors import UserError
from vasomon_cli.inputs.tables import TextTable, read_text_table
from vasomon_cli.validate.quantities import LARGEST_VALUE, Quantity
from vasomon_ingest.files.channel_names import fold

MIN_PAIRS = 3


@dataclass(frozen=True)
class Pairs:
    """The rows that have both readings. `subjects` numbers the people from 0; `calibration` may hold NaN."""

    path: Path
    reference_name: str
    device_name: str
    reference: FloatArray
    device: FloatArray
    subjects: IndexArray | None
    calibration: FloatArray | None
    incomplete_rows: int


def read_pairs(
    path: Path, quantity: Quantity, reference: str, device: str, subject: str | None, calibration: str | None
) -> Pairs:
    required = [reference, device, *filter(None, (subject, calibration))]
    if len(set(map(fold, required))) < len(required):
        raise UserError("--reference, --device, --subject and --calibration must name different columns.")
    subject, calibration = subject or "subject", calibration or "calibration"
    table = read_text_table(path, required, [subject, calibration])
    values = table.numbers(*(name for name in (reference, device, calibration) if name in table.columns))
    for name, column in values.items():
        # An implausible reading from the device is not refused, because it is part of the device's error.
        _check_range(table, name, column, Quantity.OTHER if name == device else quantity)
    whole = np.isfinite(values[reference]) & np.isfinite(values[device])
    if whole.sum() < MIN_PAIRS:
        raise UserError(
            f"{path}: {whole.sum()} row(s) have both readings, and the comparison needs {MIN_PAIRS}."
        )
    return Pairs(
        path,
        reference,
        device,
        values[reference][whole],
        values[device][whole],
        _subjects(table, subject, np.flatnonzero(whole).tolist()) if subject in table.columns else None,
        values[calibration][whole] if calibration in values else None,
        int((~whole).sum()),
    )


def _check_range(table: TextTable, name: str, values: FloatArray, quantity: Quantity) -> None:
    low, high = quantity.reference_range
    for row in np.flatnonzero((values < low) | (values > high)).tolist():
        limits = (
            f"{low:g} to {high:g} {quantity.unit}".strip() if high < LARGEST_VALUE else "any reading's range"
        )
        raise table.cell_error(
            name, row, f"is outside {limits}. Check the unit, or leave a missing reading empty."
        )


def _subjects(table: TextTable, name: str, rows: list[int]) -> IndexArray:
    labels = [fold(table.columns[name][row]) for row in rows]
    if "" in labels:
        raise table.cell_error(name, rows[labels.index("")], "names nobody. Give the subject in every row.")
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)
