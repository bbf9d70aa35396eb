"""Scores ECG beat detection against SleepECG and NeuroKit2.

    python -m benchmarks.ecg_beats

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks import ecg_records
from benchmarks.ecg_records import Record
from benchmarks.scoring import Detector, Score, halves, windows
from vasomon_dsp.ecg import detect_r_peaks

Signal = NDArray[np.float64]


def main() -> None:
    data = Path(os.environ.get("VASOMON_TEST_DATA", ""))
    if not (data / "mitdb" / "100.hea").is_file():
        sys.exit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    detectors: dict[str, Detector] = {"Vasomon": detect_r_peaks, **_peers()}
    mitdb = ecg_records.read_set(data / "mitdb", [0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _print_accuracy(detectors, _test_sets(data, mitdb))
        _print_cpu_per_window(detectors, mitdb)
        _print_cpu_by_length({name: detectors[name] for name in ("Vasomon", "SleepECG")}, mitdb)


def _peers() -> dict[str, Detector]:
    import neurokit2  # type: ignore[import-untyped]
    import sleepecg

    def neurokit(ecg: Signal, fs: float) -> ArrayLike:
        cleaned = neurokit2.ecg_clean(ecg, sampling_rate=fs)
        return np.asarray(neurokit2.ecg_findpeaks(cleaned, sampling_rate=fs)["ECG_R_Peaks"])

    return {"SleepECG": _forgiving(sleepecg.detect_heartbeats), "NeuroKit2": _forgiving(neurokit)}


def _forgiving(detector: Detector) -> Detector:
    """Wraps another library's detector, so that a window it refuses counts as one without beats."""

    def detect(ecg: Signal, fs: float) -> ArrayLike:
        try:
            return detector(ecg, fs)
        except (ValueError, IndexError):
            return []

    return detect


def _test_sets(data: Path, mitdb: list[Record]) -> dict[str, list[Record]]:
    qtdb_trained, qtdb_set_aside = ecg_records.read_qtdb(data)
    return {
        "mitdb": mitdb,
        "mitdb, second lead": ecg_records.read_set(data / "mitdb", [1]),
        "118 at 6 dB": [ecg_records.read_record(data / "nstdb" / "118e06", [0])],
        "118 at -6 dB": [ecg_records.read_record(data / "nstdb" / "118e_6", [0])],
        "mitdb + motion, 6 dB": ecg_records.with_noise(mitdb, data / "nstdb" / "em", 6),
        "mitdb + muscle, 6 dB": ecg_records.with_noise(mitdb, data / "nstdb" / "ma", 6),
        "ludb": ecg_records.read_ludb(data),
        "capnobase": ecg_records.read_capnobase(data),
        "qtdb, trained on": qtdb_trained,
        "qtdb, set aside": qtdb_set_aside,
    }


def _print_header(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n{'|---' * len(cells)}|")


def _print_accuracy(detectors: dict[str, Detector], sets: dict[str, list[Record]]) -> None:
    _print_header("F1 %: development / held out / whole", *detectors)
    for name, records in sets.items():
        cells = []
        for detector in detectors.values():
            scores = [ecg_records.score_records(detector, [record]) for record in records]
            has_halves = len(scores) > 1 and not name.startswith("qtdb")
            parts = (*halves(scores), scores) if has_halves else (scores,)
            cells.append(" / ".join(f"{sum(part, Score()).f1_percent:.2f}" for part in parts))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _cpu_ms(detectors: dict[str, Detector], signals: list[Signal], fs: float, rounds: int) -> str:
    """The median CPU time per signal. Detectors take turns, so that a busy machine slows them alike."""
    times_ms = np.empty((rounds, len(detectors)))
    for turn in range(rounds):
        for i, detector in enumerate(detectors.values()):
            start = time.process_time()
            for signal in signals:
                detector(signal, fs)
            times_ms[turn, i] = 1000 * (time.process_time() - start) / len(signals)
    return " | ".join(f"{ms:,.2f}" for ms in np.median(times_ms, axis=0))


def _print_cpu_per_window(detectors: dict[str, Detector], mitdb: list[Record]) -> None:
    _print_header("CPU per 30 s window, ms", *detectors)
    at_360 = [window for record in mitdb for _, window in windows(record.leads[0, : 120 * 360], 360)]
    at_250 = [np.interp(np.arange(7500) * 360 / 250, np.arange(len(window)), window) for window in at_360]
    for fs, signals in ((250, at_250), (360, at_360)):
        print(f"| {fs} Hz | {_cpu_ms(detectors, signals, fs, rounds=5)} |")


def _print_cpu_by_length(detectors: dict[str, Detector], mitdb: list[Record]) -> None:
    _print_header("CPU for one call at 360 Hz, ms", *detectors)
    day = np.concatenate([record.leads[0] for record in mitdb])
    for name, minutes in (("6 min", 6), ("1 h", 60), ("6 h", 360), ("24 h", 1440)):
        print(f"| {name} | {_cpu_ms(detectors, [day[: minutes * 60 * 360]], 360, rounds=3)} |")


if __name__ == "__main__":
    main()
