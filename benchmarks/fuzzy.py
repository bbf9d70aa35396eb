"""Measures the errors of the fuzzy models against their baselines, and their CPU time.

    python -m benchmarks.fuzzy

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from vasomon_cli.inputs.tables import read_table
from vasomon_inference.pad.anfis import estimate_abi
from vasomon_inference.pad.anfis import training as anfis
from vasomon_inference.pad.anfis.legs import ANKLE_COLUMNS, ARM_COLUMNS, legs_from_table
from vasomon_inference.pad.anfis.network import Network
from vasomon_inference.pressure.type2 import estimate_from_heart_rate
from vasomon_inference.pressure.type2 import training as type2
from vasomon_inference.pressure.type2.model import shipped_model
from vasomon_inference.scores import health_status, pvd_status

SPLITS = 50


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    torch.set_num_threads(1)
    network = report_anfis(Path(folder) / "nhanes" / "abi.csv")
    report_type2()
    report_speed(network)


def report_anfis(path: Path) -> Network:
    legs, _ = legs_from_table(read_table(path, ARM_COLUMNS, ANKLE_COLUMNS))
    runs = [anfis.train(legs, seed) for seed in range(3)]
    print("ANFIS: held-out RMSE in ABI, seeds 0 (shipped), 1 and 2")
    for name in runs[0].rmse:
        print(f"  {name:<30}", *(f"{run.rmse.get(name, np.nan):.4f}" for run in runs))
    return runs[0].network


def report_type2() -> None:
    """Repeats the split of the subjects, because ten held-out subjects say little."""
    fuzzy, constant, covered = [], [], []
    for seed in range(SPLITS):
        subjects, held_out = type2.split_subjects(seed)
        model = type2.train(subjects)
        fuzzy.append(type2.predict(model, held_out.heart_rate_bpm) - held_out.pressures_mmhg)
        constant.append(subjects.pressures_mmhg.mean(axis=0) - held_out.pressures_mmhg)
        covered.append(type2.score(model, held_out).covered)
    print(f"Type-2: held-out subjects of {SPLITS} splits; systolic, diastolic, mean")
    for name, errors in (("RMSE, type-2", fuzzy), ("RMSE, training mean", constant)):
        print(f"  {name:<30}", np.sqrt(np.mean(np.square(errors), axis=(0, 1))).round(1), "mmHg")
    print(f"  {'covered, before widening':<30}", np.mean(covered, axis=0).round(2))


def report_speed(network: Network) -> None:
    arm, leg = np.array([93.0]), np.array([100.0])
    calls: dict[str, Callable[[], object]] = {
        "estimate_abi": lambda: estimate_abi(93.0, 100.0),
        "  the same network in torch": lambda: anfis.network_abi(network, arm, leg),
        "estimate_from_heart_rate": lambda: estimate_from_heart_rate(72.3),
        "  without its cache": lambda: shipped_model().estimate(72.3),
        "health_status, all normal": lambda: health_status(70.0, 98.0, 116.0, 72.0),
        "health_status, most rules": lambda: health_status(112.0, 93.0, 101.0, 58.0),
        "pvd_status, all normal": lambda: pvd_status(1.1, 70.0, 98.0),
        "pvd_status, most rules": lambda: pvd_status(0.58, 112.0, 93.0),
    }
    print("CPU per call")
    for name, call in calls.items():
        seconds = min(timeit.repeat(call, timer=time.process_time, number=500, repeat=5)) / 500
        print(f"  {name:<30}{seconds * 1e6:6.1f} µs")


if __name__ == "__main__":
    main()
