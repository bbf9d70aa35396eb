"""Trains the rhythm network, and saves its weights."""

import argparse
from collections.abc import Collection
from pathlib import Path

import numpy as np

from vasomon_dsp.arrhythmia.network import WEIGHTS_FILE, Weights
from vasomon_dsp.arrhythmia.training.examples import ExampleMaker
from vasomon_dsp.arrhythmia.training.fitting import fit
from vasomon_dsp.arrhythmia.training.parts import TRAINING_PARTS
from vasomon_dsp.arrhythmia.training.recordings import SETS, load_intervals, load_sets
from vasomon_dsp.ecg.training.recordings import load_sources

_SEED = 0
_WINDOWS = 320_000
_EPOCHS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the rhythm network.")
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(SETS)}")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    if missing := [name for name in SETS if not any((arguments.data / name).glob("*"))]:
        parser.error(f"{arguments.data} does not hold the records of {', '.join(missing)}")
    if not arguments.output.parent.is_dir():
        parser.error(f"the folder of {arguments.output} does not exist")
    np.savez(arguments.output, allow_pickle=False, **train(arguments.data, _WINDOWS, _EPOCHS))


def train(data: Path, windows: int, epochs: int, parts: Collection[int] = TRAINING_PARTS) -> Weights:
    rng = np.random.default_rng(_SEED)
    maker = ExampleMaker(rng, load_sets(data, parts), load_sources(data), load_intervals(data, parts))
    print(f"drawing {windows:,} windows", flush=True)
    return fit(rng, [maker.draw() for _ in range(windows)], epochs)


if __name__ == "__main__":
    main()
