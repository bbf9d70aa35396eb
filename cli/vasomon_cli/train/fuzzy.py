"""`vasomon train anfis` and `vasomon train type2`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from vasomon.errors import UserError

Out = Annotated[Path, typer.Option(help="Where to write the weights, as JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed that decides which people are held out.")]


def anfis(
    data: Annotated[Path, typer.Argument(help="A CSV file of cuff pressures in mmHg, a row per visit.")],
    out: Out = Path("anfis.json"),
    seed: Seed = 0,
) -> None:
    """Train the ANFIS that estimates ABI from arm and leg mean pressures.

    Columns: arm_sbp, arm_dbp, and left_ankle_sbp or right_ankle_sbp or both. Optional: left_ankle_dbp,
    right_ankle_dbp, and person_id if anyone has more than one row.
    """
    import numpy as np

    from vasomon_cli.inputs.tables import read_text_table
    from vasomon_inference.pad.anfis.legs import ANKLE_COLUMNS, ARM_COLUMNS, legs_from_table

    _check_destination(out, data)
    table = read_text_table(data, ARM_COLUMNS, [*ANKLE_COLUMNS, "person_id"])
    person = None
    if ids := table.columns.get("person_id"):
        if "" in ids:
            raise table.cell_error("person_id", ids.index(""), "is empty. Fill it in, or remove the column.")
        person = np.unique(ids, return_inverse=True)[1]
    legs, implausible = legs_from_table(
        table.numbers(*(c for c in table.columns if c != "person_id")), person
    )
    print(f"{len(legs.abi)} legs of {legs.people} people; {implausible} left out as implausible.")
    if find_spec("torch") is None:
        raise UserError("Training needs torch: pip install 'vasomon[train]'.")
    from vasomon_inference.pad.anfis.training import EPOCHS, RULE_SETS, to_json, train

    with typer.progressbar(length=EPOCHS * len(RULE_SETS), label="Training", file=sys.stderr) as bar:
        trained = train(legs, seed, lambda: bar.update(1))
    print(f"RMSE in ABI on {trained.held_out.people} held-out people:")
    for name, rmse in trained.rmse.items():
        print(f"  {name:<30}{rmse:.4f}")
    if legs.assumed.any():
        print(
            f"Ankle diastolic pressure was assumed for {legs.assumed.mean():.0%} of legs. For those the "
            "score is circular below an ABI of 1: it shows that the network learns, not that it diagnoses."
        )
    _write(out, to_json(trained.model))
    print(f"Wrote {trained.model.version}, with {len(trained.model.rules)} rules, to {out}.")


def type2(
    population: Annotated[
        Path | None,
        typer.Option(
            help="A CSV file with arm_sbp and arm_dbp."
            " The model's intervals are widened to cover 90 % of its people."
        ),
    ] = None,
    out: Out = Path("type2.json"),
    seed: Seed = 0,
) -> None:
    """Train the type-2 fuzzy estimate of pressure from heart rate, on 20 of its paper's 30 subjects."""
    from vasomon_cli.inputs.tables import read_table
    from vasomon_inference.pad.anfis.legs import ARM_COLUMNS, FEWEST_PEOPLE, plausible_arm
    from vasomon_inference.pressure.type2 import training

    _check_destination(out, population)
    subjects, held_out = training.split_subjects(seed)
    widen_on = check_on = None
    if population is not None:
        table = read_table(population, ARM_COLUMNS)
        systolic, diastolic = table["arm_sbp"], table["arm_dbp"]
        pressures = training.with_mean(systolic, diastolic)[plausible_arm(systolic, diastolic)]
        if len(pressures) < FEWEST_PEOPLE:
            raise UserError(
                f"{population}: only {len(pressures)} rows have plausible arm pressures in mmHg. "
                f"Setting an interval needs at least {FEWEST_PEOPLE}."
            )
        widen_on, check_on = training.split_population(pressures, subjects.heart_rate_bpm, seed)
    model = training.train(subjects, widen_on)
    print(
        "Error on the ten held-out subjects, mean ± SD:",
        *training.report(model, subjects, held_out),
        sep="\n  ",
    )
    if check_on is not None:
        covered = ", ".join(f"{share:.1%}" for share in training.score(model, check_on).covered)
        print(
            f"The intervals cover {covered} of the population's other {len(check_on.heart_rate_bpm)} people."
        )
    _write(out, training.to_json(model))
    print(f"Wrote {model.version} to {out}.")


def _check_destination(out: Path, source: Path | None) -> None:
    """Runs before the training, so that no training is lost to a wrong --out."""
    if os.path.isdir(out) or not os.path.isdir(out.parent):  # noqa: PTH112 - Path.is_dir raises on a locked folder
        raise UserError(f"--out {out} must name a file in a folder that exists.")
    if source is not None and out.resolve() == source.resolve():
        raise UserError(f"--out {out} would overwrite the data. Name another file.")


def _write(out: Path, content: bytes) -> None:
    try:
        out.write_bytes(content)
    except OSError as error:
        raise UserError(f"Cannot write {out}: {error.strerror}.") from None
