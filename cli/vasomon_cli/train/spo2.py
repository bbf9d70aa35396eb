"""`vasomon train spo2`."""

from pathlib import Path
from typing import Annotated

import typer

from vasomon.errors import UserError


def spo2(
    pairs: Annotated[Path, typer.Argument(help="A CSV table with the columns ratio and spo2 (percent).")],
    sensor_model: Annotated[str, typer.Option(help="The sensor model that the curve is for.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the fit and store nothing.")] = False,
) -> None:
    """Fit a sensor model's SpO2 curve to paired readings of a reference oximeter."""
    import numpy as np

    from vasomon_cli.inputs.tables import read_table
    from vasomon_inference.spo2.curve import DEFAULT_CURVE, fit_curve

    if not (sensor_model := sensor_model.strip()):
        raise UserError("--sensor-model is empty. Give the model that the devices are registered with.")
    table = read_table(pairs, ["ratio", "spo2"])
    whole = ~(np.isnan(table["ratio"]) | np.isnan(table["spo2"]))
    ratios, percents = table["ratio"][whole], table["spo2"][whole]
    if not whole.all():
        print(f"Rows left out for an empty cell: {np.count_nonzero(~whole)}")
    try:
        curve = fit_curve(ratios, percents)
    except ValueError as error:
        raise UserError(f"No curve can be fitted to {pairs}: {error}.") from None
    default_error = np.sqrt(np.mean((DEFAULT_CURVE.intercept + DEFAULT_CURVE.slope * ratios - percents) ** 2))
    print(f"SpO2 = {curve.intercept:.2f} - {-curve.slope:.2f} R ({curve.version})")
    print(f"From {len(ratios)} pairs between {percents.min():g} and {percents.max():g} %")
    print(f"RMS error on them: {curve.error_points:.2f} points; the default curve has {default_error:.2f}")
    if dry_run:
        print("Nothing was stored.")
        return

    from vasomon.db.connections import connect
    from vasomon.settings import load_settings
    from vasomon_inference.calibration.store import save_curve

    with connect(load_settings()) as db:
        save_curve(db, sensor_model, curve)
    print(f"Stored for the sensor model {sensor_model}.")
