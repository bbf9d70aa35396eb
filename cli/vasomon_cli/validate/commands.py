"""The commands of `vasomon validate` and their flags."""

from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer

from vasomon.errors import UserError
from vasomon_cli.validate.quantities import Quantity

app = typer.Typer(
    help="Check a device's readings or its timing.", no_args_is_help=True, rich_markup_mode=None
)

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


@app.command()
def pairs(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", readable=False, help="A CSV table with a pair of readings in each row."
        ),
    ],
    quantity: Annotated[
        Quantity, typer.Option(help="What was measured. It sets the unit and the criteria.")
    ] = Quantity.OTHER,
    reference: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of the reference readings.")
    ] = "reference",
    device: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of the device's readings.")
    ] = "device",
    subject: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column that says who was measured. Default: subject, if present."
        ),
    ] = None,
    calibration: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column of the calibration readings. Default: calibration, if present."
        ),
    ] = None,
    unlike: Annotated[
        bool,
        typer.Option(
            "--unlike",
            help="The columns are different quantities, such as systolic pressure and PTT. Give only r.",
        ),
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.svg", readable=False, help="Save a plot.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare a device with a reference: Bland-Altman, Pearson r, and the criteria for pressure."""
    from vasomon_cli.validate import report
    from vasomon_cli.validate.comparison import compare
    from vasomon_cli.validate.paired import read_pairs
    from vasomon_cli.validate.plot import save_plot

    readings = read_pairs(file, quantity, reference, device, subject, calibration)
    comparison = compare(readings, quantity, unlike=unlike)
    if plot:
        save_plot(plot, readings, comparison)
    print(report.as_json(comparison) if as_json else report.comparison_text(comparison))


@app.command()
def interval(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", readable=False, help="A CSV table of times.")
    ] = None,
    device: Annotated[
        UUID | None, typer.Option(metavar="ID", help="Read this device's recordings from the database.")
    ] = None,
    expected: Annotated[
        float, typer.Option(metavar="SECONDS", help="The interval at which the device should send.")
    ] = 30.0,
    column: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The column of times. Default: received_at, started_at, timestamp or time."
        ),
    ] = None,
    last: Annotated[
        int, typer.Option(min=3, max=10**6, metavar="N", help="With --device, read its newest N recordings.")
    ] = 2880,
    as_json: AsJson = False,
) -> None:
    """Test whether a device sends at the expected interval, and count its outages."""
    if not 0.001 <= expected <= 86400:
        raise UserError(f"--expected {expected:g}: give the interval in seconds, from 0.001 to 86400.")
    from vasomon_cli.validate import report, times
    from vasomon_cli.validate.sending import judge_sending

    if file and not device:
        history = times.read_history(file, column)
    elif device and not file and not column:
        history = times.load_history(device, last)
    else:
        raise UserError("Give either a FILE of times, with --column if needed, or --device ID.")
    sending = judge_sending(history, expected)
    print(report.as_json(sending) if as_json else report.sending_text(sending))
