"""The circulation model's commands: its sensitivity analysis, its two networks and the CVD limits."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated

import typer

from vasomon.errors import UserError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from vasomon.domain.signals import FloatArray

_Out = Annotated[Path, typer.Option(help="The folder to write the weights to.")]
_Seed = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same weights on one machine.")
]
_Beats = Annotated[
    int,
    typer.Option(min=60, max=100_000, help="The number of beats to simulate. A sixth of them is held out."),
]
_Epochs = Annotated[int, typer.Option(min=1, help="The number of passes over the training beats.")]
_LABELS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "cvd", "disease"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "healthy", "control"), False),
}


def sensitivity(
    cut: Annotated[
        float, typer.Option(min=0, help="Mark the elements that move the peak by more than this many mmHg.")
    ] = 2.5,
) -> None:
    """Show how far each of the circulation model's 36 elements moves the aortic peak."""
    with _needing_the_train_extra():
        from vasomon_inference.aortic.circulation.elements import DEFAULTS
        from vasomon_inference.aortic.circulation.sensitivity import peak_ranges

    ranges = peak_ranges()
    typer.echo("Peak of the second beat in mmHg, as one element runs from 0.25 to 1.75 times its default.")
    typer.echo(f"{'element':<8}{'default':>9}{'least':>9}{'greatest':>9}{'range':>8}")
    for name, (least, greatest) in ranges.items():
        mark = " *" if greatest - least > cut else ""
        typer.echo(
            f"{name:<8}{DEFAULTS[name]:>9g}{least:>9.2f}{greatest:>9.2f}{greatest - least:>8.2f}{mark}"
        )
    marked = sum(greatest - least > cut for least, greatest in ranges.values())
    typer.echo(f"* {marked} of {len(ranges)} move it by more than {cut:g} mmHg.")


def cnn(
    out: _Out = Path("weights"),
    seed: _Seed = 0,
    beats: _Beats = 18_000,
    epochs: _Epochs = 20,
    noise: Annotated[
        float, typer.Option(min=0, max=5, help="The largest noise that is added to a training beat, in mmHg.")
    ] = 1.0,
) -> None:
    """Train the CNN that estimates 16 elements of the circulation model, from simulated beats."""
    if not noise >= 0:
        raise UserError("--noise must be a number of mmHg from 0 to 5.")
    with _needing_the_train_extra():
        from vasomon_inference.aortic.circulation import PARAMETER_UNITS
        from vasomon_inference.aortic.circulation.cnn import FILE_NAME
        from vasomon_inference.aortic.circulation.training import train_cnn
        from vasomon_inference.aortic.circulation.weights import save_weights, version_of

    _check_writable(out)
    trained = train_cnn(seed, beats, epochs, noise, _progress_bar)
    with _writing(out / FILE_NAME):
        save_weights(trained.weights, out / FILE_NAME)
    _print_scores(PARAMETER_UNITS, trained.r2_clean, trained.r2_noisy)
    typer.echo(f"Wrote {version_of('cnn', trained.weights)} to {out / FILE_NAME}.")
    typer.echo("CVD limits that were made for another version do not apply to it.")


def decay(out: _Out = Path("weights"), seed: _Seed = 0, beats: _Beats = 12_000, epochs: _Epochs = 60) -> None:
    """Train the network for arterial decay time, to compare with the log-linear fit that the service uses."""
    with _needing_the_train_extra():
        from vasomon_inference.aortic.circulation.training import train_wide
        from vasomon_inference.aortic.circulation.weights import save_weights, version_of
        from vasomon_inference.aortic.circulation.wide_network import FILE_NAME, TARGETS

    _check_writable(out)
    trained = train_wide(seed, beats, epochs, _progress_bar)
    with _writing(out / FILE_NAME):
        save_weights(trained.weights, out / FILE_NAME)
    _print_scores(TARGETS, trained.r2_clean, trained.r2_noisy)
    typer.echo(f"Wrote {version_of('wide', trained.weights)} to {out / FILE_NAME}.")
    typer.echo(
        "The service does not load it: a log-linear fit is more accurate. See docs/methods/decay-time.md."
    )


def limits(
    cohort: Annotated[
        Path,
        typer.Argument(
            help="A CSV table with a row per person: RL2, RA1 and label (1 for disease, 0 for healthy)."
        ),
    ],
    transfer: Annotated[str, typer.Option(help="The transfer method that gave the cohort's aortic beats.")],
    out: Annotated[Path, typer.Option(help="The JSON file to write.")] = Path("limits.json"),
    model_version: Annotated[
        str | None,
        typer.Option(
            help="The version of the CNN that gave the values."
            " Default: the column model_version, or else the shipped CNN."
        ),
    ] = None,
) -> None:
    """Derive the CVD indicator's limits from a labelled cohort."""
    import msgspec

    from vasomon_inference.aortic.circulation import load_circulation
    from vasomon_inference.aortic.circulation.limits import flagged, hit_analysis, left_out_hits
    from vasomon_inference.aortic.transfer import METHODS

    if (transfer := transfer.strip().lower()) not in METHODS:
        raise UserError(f"--transfer must be one of {', '.join(METHODS)}, not {transfer!r}.")
    if out.resolve() == cohort.resolve():
        raise UserError(f"--out names the cohort itself, {cohort}. Choose another file.")
    rl2, ra1, ill, version = _read_cohort(cohort, transfer, model_version)
    found = hit_analysis(rl2[ill], ra1[ill], version or load_circulation().version, transfer)
    with _writing(out):
        out.write_bytes(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    at_risk, patients, healthy = flagged(rl2, ra1, found), int(ill.sum()), int((~ill).sum())
    hits, cleared = int(at_risk[ill].sum()), int((~at_risk[~ill]).sum())
    left_out = _share(left_out_hits(rl2[ill], ra1[ill]), patients)
    typer.echo(
        f"At risk when RL2 <= {found.rl2:.8g} and RA1 <= {found.ra1:.8g} ({found.model_version}, {transfer})."
    )
    typer.echo(f"Sensitivity {_share(hits, patients)}, specificity {_share(cleared, healthy)}.")
    typer.echo(
        "Both are in-sample: the limits are set to flag every patient here. Check them on other people."
    )
    typer.echo(f"Sensitivity with each patient left out in turn: {left_out}.")
    if cleared < healthy / 2:
        typer.echo("Warning: these limits flag most of the healthy people too.")
    typer.echo(f"Wrote {out}.")


def _read_cohort(
    path: Path, transfer: str, version: str | None
) -> "tuple[FloatArray, FloatArray, NDArray[np.bool_], str | None]":
    import numpy as np

    from vasomon_cli.inputs.tables import read_text_table
    from vasomon_inference.aortic.circulation.elements import DEFAULTS, HALF_RANGES

    table = read_text_table(path, ["RL2", "RA1", "label"], ["transfer", "model_version"])
    values = table.numbers("RL2", "RA1")
    for name, column in values.items():
        low, high = (DEFAULTS[name] * (1 + side * HALF_RANGES[name]) for side in (-1, 1))
        for row in np.flatnonzero(~((column > low) & (column <= high))).tolist():
            raise table.cell_error(name, row, f"is not a value that the CNN gives, from {low:g} to {high:g}.")
    for row, label in enumerate(table.columns["label"]):
        if label.lower() not in _LABELS:
            raise table.cell_error("label", row, "is not a label. Write 1 for disease and 0 for healthy.")
    version = version or table.columns.get("model_version", [None])[0]
    for name, wanted in (("transfer", transfer), ("model_version", version or "")):
        for row, cell in enumerate(table.columns.get(name, [])):
            if cell.lower() != wanted.lower():
                raise table.cell_error(
                    name, row, f"is not {wanted!r}. Limits apply to one model and one transfer method."
                )
    ill = np.array([_LABELS[label.lower()] for label in table.columns["label"]])
    if ill.sum() < 2 or ill.all():
        counts = f"{ill.sum()} with disease and {(~ill).sum()} healthy"
        raise UserError(f"{path} has {counts}. It needs at least two with disease and one healthy.")
    return values["RL2"], values["RA1"], ill, version


def _share(count: int, total: int) -> str:
    return f"{100 * count / total:.1f} % ({count} of {total})"


@contextmanager
def _needing_the_train_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise UserError(f"This needs {error.name}. Install it with: pip install 'vasomon[train]'") from None


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"Cannot write to {path}: {error.strerror}.") from None


def _check_writable(folder: Path) -> None:
    """Creates the folder and tries a write, so that a failure comes before the training and not after it."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()


def _progress_bar(steps: range, phase: str) -> Iterator[int]:
    with typer.progressbar(
        steps, label=f"{phase:<10}", file=sys.stderr, update_min_steps=max(1, len(steps) // 200)
    ) as bar:
        yield from bar


def _print_scores(names: Iterable[str], clean: Iterable[float], noisy: Iterable[float]) -> None:
    typer.echo(f"R² on held-out simulated beats\n{'':<12}{'no noise':>9}{'1 mmHg':>9}")
    for name, without, with_noise in zip(names, clean, noisy, strict=True):
        typer.echo(f"{name:<12}{without:>9.2f}{with_noise:>9.2f}")
