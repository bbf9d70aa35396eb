"""Scores the SpO2 that `vasomon analyze` gives against an oximeter's own readings.

    python -m benchmarks.spo2

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
from pathlib import Path

import numpy as np

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Code
from vasomon.domain.signals import Posture
from vasomon.settings import Settings
from vasomon_cli.analyze.assessment import assess_file
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.context import Choices
from vasomon_inference.calibration.pairing import Reading
from vasomon_ingest.files import open_waveforms

_CALIBRATING_WINDOWS = 2

Windows = list[tuple[WindowFeatures, float]]


def read_windows(folder: Path) -> Windows:
    """Returns each window with the median of the oximeter's own SpO2."""
    path = folder / "exports/smartcare/ppg_smartcare.csv"
    export = np.genfromtxt(path, delimiter=",", names=True)
    time_s, percents = export["TIMESTAMP_MS"] / 1000, export["SPO2_PCT"]
    windows = extract_features(open_waveforms(path).windows())
    return [(w, float(np.median(percents[(time_s >= w.start_s) & (time_s < w.end_s)]))) for w in windows]


def score(windows: Windows, calibrated: bool) -> dict[str, float]:
    """Scores the windows after the first minute that have an estimate.

    The baseline is a constant: the mean of that first minute.
    """
    first = windows[:_CALIBRATING_WINDOWS]
    readings = [Reading(w.start_s + 15, spo2_percent=percent) for w, percent in first if calibrated]
    findings = assess_file(
        [w for w, _ in windows], readings, Posture.LYING, Choices.from_settings(Settings())
    )
    rest = list(zip(findings, windows, strict=True))[_CALIBRATING_WINDOWS:]
    truth, value, low, high = np.array(
        [
            (percent, m.value, *m.interval)
            for found, (_, percent) in rest
            for m in found.measurements
            if m.code == Code.SPO2
        ]
    ).T
    constant = np.mean([percent for _, percent in first])
    return {
        "windows": len(rest),
        "withheld": len(rest) - len(truth),
        "RMS": np.sqrt(np.mean((value - truth) ** 2)),
        "constant's RMS": np.sqrt(np.mean((constant - truth) ** 2)),
        "covered %": 100 * np.mean((low <= truth) & (truth <= high)),
        "width": np.mean(high - low),
    }


def main() -> None:
    windows = read_windows(Path(os.environ["VASOMON_TEST_DATA"]))
    for title, calibrated in (("default curve", False), ("offset on the first minute", True)):
        print(f"{title:28}", *(f"{name} {value:.3g} " for name, value in score(windows, calibrated).items()))


if __name__ == "__main__":
    main()
