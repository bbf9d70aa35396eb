"""Compares a device's readings with a reference, and notes what limits the comparison."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vasomon.domain.signals import FloatArray, IndexArray
from vasomon_cli.validate.paired import MIN_PAIRS, Pairs
from vasomon_cli.validate.quantities import Quantity
from vasomon_cli.validate.statistics import Agreement, Correlation, bland_altman, pearson, pearson_within

ISO_BIAS_MMHG, ISO_SD_MMHG = 5.0, 8.0
IEEE_GRADES_MMHG = {"A": 5.0, "B": 6.0, "C": 7.0}
_ISO_SUBJECTS, _ISO_PAIRS = 85, 255
# In floating point, 128.3 - 123.3 is slightly more than 5.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Accuracy:
    """The ISO and IEEE results are for pressure only. They judge the figures, and not the study's design."""

    pairs: int
    agreement: Agreement
    iso_81060_2_figures_met: bool | None
    ieee_1708_grade: str | None


@dataclass(frozen=True)
class Comparison:
    """`baseline` is the accuracy of a device that would only repeat its calibration reading."""

    quantity: Quantity
    unit: str
    pairs: int
    subjects: int | None
    incomplete_rows: int
    device: Accuracy | None
    baseline: Accuracy | None
    pearson: Correlation | None
    pearson_within_subjects: Correlation | None
    notes: tuple[str, ...] = ()


def compare(pairs: Pairs, quantity: Quantity, *, unlike: bool) -> Comparison:
    subjects = pairs.subjects
    found = Comparison(
        quantity,
        quantity.unit,
        len(pairs.reference),
        None if subjects is None else int(subjects.max()) + 1,
        pairs.incomplete_rows,
        None if unlike else _accuracy(pairs.device - pairs.reference, subjects, quantity),
        None if unlike else _baseline(pairs, quantity),
        pearson(pairs.reference, pairs.device),
        None if subjects is None else pearson_within(pairs.reference, pairs.device, subjects),
    )
    return replace(found, notes=(*_data_notes(pairs, found), *_accuracy_notes(pairs, found)))


def _accuracy(differences: FloatArray, subjects: IndexArray | None, quantity: Quantity) -> Accuracy:
    found = bland_altman(differences, subjects)
    if not quantity.is_pressure:
        return Accuracy(len(differences), found, None, None)
    met = abs(found.bias.value) <= ISO_BIAS_MMHG + _ROUNDING and found.sd.value <= ISO_SD_MMHG + _ROUNDING
    grades = (
        grade for grade, most in IEEE_GRADES_MMHG.items() if found.mean_absolute_error <= most + _ROUNDING
    )
    return Accuracy(len(differences), found, met, next(grades, "D"))


def _baseline(pairs: Pairs, quantity: Quantity) -> Accuracy | None:
    if pairs.calibration is None or (known := np.isfinite(pairs.calibration)).sum() < MIN_PAIRS:
        return None
    subjects = None if pairs.subjects is None else np.unique(pairs.subjects[known], return_inverse=True)[1]
    return _accuracy((pairs.calibration - pairs.reference)[known], subjects, quantity)


def _data_notes(pairs: Pairs, found: Comparison) -> Iterator[str]:
    if found.incomplete_rows:
        yield f"{found.incomplete_rows} row(s) lack a reading and are left out."
    if found.pearson is None:
        yield "Pearson r is undefined, because a column never changes."
    if found.subjects is None:
        yield (
            "With no subject column, each pair counts as a new person."
            " If people repeat, the confidence intervals are too narrow."
        )
    elif found.subjects == 1:
        yield "All pairs are from one subject, so the figures and intervals hold for that person alone."
    elif found.subjects < found.pairs:
        yield "Over all pairs, r includes the differences between people, and its p ignores the repeats."
    sizes = sorted(float(np.median(np.abs(values))) for values in (pairs.reference, pairs.device))
    if found.device and sizes[1] > 1.5 * sizes[0]:
        yield "The columns differ greatly in size. If they are different quantities, pass --unlike."


def _accuracy_notes(pairs: Pairs, found: Comparison) -> Iterator[str]:
    if not found.device:
        return
    if found.baseline and pairs.calibration is not None:
        known = np.isfinite(pairs.calibration)
        if not known.all():
            yield f"The baseline covers only the {known.sum()} pairs that have a calibration reading."
        error = np.abs(pairs.device - pairs.reference)[known].mean()
        if error >= found.baseline.agreement.mean_absolute_error - _ROUNDING:
            yield "The device is no more accurate than repeating the calibration reading."
    elif found.quantity.is_pressure or pairs.calibration is not None:
        yield (
            "At rest, repeating a calibration reading can score as well as the device."
            " Add a calibration column to compare the two."
        )
    if found.quantity.is_pressure:
        yield _certification_note(found)


def _certification_note(found: Comparison) -> str:
    rest = (
        "prescribe the subjects' pressures, the procedure and further criteria, which are not checked here."
    )
    if (found.subjects or 0) >= _ISO_SUBJECTS and found.pairs >= _ISO_PAIRS:
        return f"Meeting these figures is no certification. The standards also {rest}"
    return (
        f"Meeting these figures is no certification. ISO 81060-2 needs {_ISO_SUBJECTS} subjects and "
        f"{_ISO_PAIRS} pairs; this file has {found.subjects or 'no named'} subject(s) "
        f"and {found.pairs} pairs. Both standards also {rest}"
    )
