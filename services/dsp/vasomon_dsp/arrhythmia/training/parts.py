"""Deals each set of recordings into four parts, one of which the rhythm network is never trained on."""

from collections.abc import Collection
from pathlib import Path

HELD_OUT_PARTS = (1,)
TRAINING_PARTS = (0, 2, 3)
# These two records of mitdb are of one patient.
_SAME_PATIENT = {"202": "201"}


def records_of(folder: Path, parts: Collection[int], pattern: str = "*.hea") -> list[Path]:
    """The records of these parts, without their suffix. They are dealt in the order of their names."""
    names = [header.stem for header in sorted(folder.glob(pattern))]
    part_of = {name: index % 4 for index, name in enumerate(names)}
    same = _SAME_PATIENT if folder.name == "mitdb" else {}
    return [folder / name for name in names if part_of[same.get(name, name)] in parts]
