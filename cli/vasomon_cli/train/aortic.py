"""`vasomon train transfer`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vasomon.errors import UserError

if TYPE_CHECKING:
    from vasomon.domain.signals import FloatArray
    from vasomon_inference.aortic.transfer.scoring import Pair

# A pair's name for error messages, its peripheral and its aortic beat, its sample rate in Hz and its group.
_Row = tuple[str, "FloatArray", "FloatArray", float, str]
_MIN_PAIRS = 10
_MIN_GROUPS = 3


def transfer(
    pairs: Annotated[
        Path,
        typer.Argument(
            help="Paired beats in mmHg, each foot to foot. A CSV table has a row for each sample and the "
            "columns beat, peripheral, aortic and optionally subject. An .npz file has the arrays aortic "
            "and radial or brachial (a NaN-padded row for each beat), fs and optionally subject."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The JSON file to write.")],
    site: Annotated[
        str | None,
        typer.Option(
            help="Where the peripheral beats were measured: radial or brachial. A CSV table needs it."
        ),
    ] = None,
    fs: Annotated[float | None, typer.Option(help="The sample rate in Hz. A CSV table needs it.")] = None,
    group: Annotated[
        str | None,
        typer.Option(
            help="The column or array whose groups of beats are held out as a whole. Default: subject."
        ),
    ] = None,
) -> None:
    """Refit the EIF and GTF aortic transfer methods to a site's own paired beats."""
    import msgspec

    from vasomon_inference.aortic.transfer import METHODS, estimate_aortic, load_transfer
    from vasomon_inference.aortic.transfer.scoring import score
    from vasomon_inference.aortic.transfer.training import fit_site, held_out, with_errors

    if output.resolve() == pairs.resolve():
        raise UserError("--output names the file of paired beats. Choose another file.")
    beats, place = read_pairs(pairs, site, fs, group)
    before = {
        name: score(beats, [estimate_aortic(pair.peripheral, pair.fs, place, name) for pair in beats])
        for name in METHODS
    }
    try:
        after = held_out(beats, fit_site, ("eif", "gtf"), place)
        refit = with_errors(fit_site(beats), before | after)
    except ValueError as error:
        raise UserError(f"Nothing can be fitted to {pairs}: {error}. Are the two beats swapped?") from None
    print(f"{len(beats)} {place} beats in {len({pair.group for pair in beats})} groups")
    print("Held-out error in mmHg: RMSE at the best time shift / mean absolute systolic error")
    print(f"{'method':10}{'shipped':16}refitted")
    for name in METHODS:
        found = [scores[name] for scores in (before, after) if name in scores]
        cells = [f"{each.shifted_rmse_mmhg:.2f} / {each.systolic_mae_mmhg:.2f}" for each in found]
        print(f"{name:10}" + "".join(f"{cell:16}" for cell in cells).rstrip())
    try:
        output.write_bytes(msgspec.json.encode(refit) + b"\n")
    except OSError as error:
        raise UserError(f"{output} cannot be written: {error.strerror}.") from None
    print(f"Wrote {output}. Its default is the best method: {load_transfer(path=output).version}.")


def read_pairs(
    path: Path, site: str | None = None, fs: float | None = None, group: str | None = None
) -> tuple[list["Pair"], str]:
    """Returns the pairs of beats and their site, which is 'radial' or 'brachial'."""
    from vasomon_inference.aortic.transfer.checks import checked_place, checked_rate
    from vasomon_inference.aortic.transfer.scoring import checked_pair

    name, pairs = "", []
    try:
        place = None if site is None else checked_place(site)
        fs = None if fs is None else checked_rate(fs)
        if path.suffix.lower() == ".npz":
            rows, place = _array_rows(path, place, fs, group)
        elif place is None or fs is None:
            raise ValueError("a CSV table needs --site and --fs")
        else:
            rows = list(_table_rows(path, fs, group))
        for row in rows:
            name = f"beat {row[0]}: "
            pairs.append(checked_pair(*row[1:]))
    except ValueError as error:
        raise UserError(f"{path}: {name}{error}.") from None
    groups = len({pair.group for pair in pairs})
    if len(pairs) < _MIN_PAIRS or groups < _MIN_GROUPS:
        raise UserError(
            f"{path} has {len(pairs)} beats from {groups} subjects or groups. "
            f"A refit needs at least {_MIN_PAIRS} beats from {_MIN_GROUPS} subjects or groups."
        )
    return pairs, place


def _table_rows(path: Path, fs: float, group: str | None) -> Iterator[_Row]:
    from vasomon_cli.inputs.tables import read_text_table

    required = ["beat", "peripheral", "aortic", *([group] if group else [])]
    table = read_text_table(path, required, [] if group == "subject" else ["subject"])
    pressures, labels = table.numbers("peripheral", "aortic"), table.columns["beat"]
    subjects = table.columns.get("subject", labels)
    groups = table.columns[group] if group else subjects
    beats: dict[tuple[str, str, str], list[int]] = {}
    for row, key in enumerate(zip(labels, subjects, groups, strict=True)):
        if not all(key):
            raise ValueError(
                f"line {table.line_numbers[row]} does not say which beat or subject it belongs to"
            )
        beats.setdefault(key, []).append(row)
    for (label, _, beat_group), rows in beats.items():
        name = f"{label} (from line {table.line_numbers[rows[0]]})"
        yield name, pressures["peripheral"][rows], pressures["aortic"][rows], fs, beat_group


def _array_rows(path: Path, place: str | None, fs: float | None, group: str | None) -> tuple[list[_Row], str]:
    import zipfile
    import zlib

    import numpy as np

    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except OSError as error:
        raise ValueError(error.strerror or "it cannot be read") from None
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise ValueError("it is not an .npz file of plain arrays") from None
    if place is None and "radial" in arrays and "brachial" in arrays:
        raise ValueError("it has both radial and brachial beats. Choose with --site")
    place = place or ("brachial" if "brachial" in arrays else "radial")
    for name in ("aortic", place, None if fs else "fs", group):
        if name and name not in arrays:
            raise ValueError(f"it has no array named {name}, only {', '.join(arrays) or 'none'}")
    peripheral, aortic = arrays[place], arrays["aortic"]
    if any(beats.ndim != 2 or beats.dtype.kind not in "fiu" for beats in (peripheral, aortic)):
        raise ValueError(f"aortic and {place} must be tables of numbers, with a row for each beat")
    groups = arrays.get(group or "subject", np.arange(len(aortic))).ravel()
    rates = np.array([fs]) if fs else arrays["fs"].ravel()
    if not len(peripheral) == len(aortic) == len(groups) or len(rates) != 1:
        raise ValueError(f"aortic, {place} and {group or 'subject'} must be equally long, and fs one number")
    rows = enumerate(zip(peripheral, aortic, groups, strict=True), start=1)
    return [(str(row), first, second, rates[0], str(key)) for row, (first, second, key) in rows], place
