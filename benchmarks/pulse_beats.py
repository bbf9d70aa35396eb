"""Scores pulse detection against NeuroKit2.

    python -m benchmarks.pulse_beats

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
from numpy.typing import NDArray

from benchmarks.pulse_records import Record, read_capnobase, read_with_ecg, score_against_ecg, score_labelled
from benchmarks.scoring import Detector, Score, halves, windows
from vasomon_dsp.numerics.filters import bridge_gaps
from vasomon_dsp.pulse import detect_pulse_peaks

_ECG_REFERENCED = [("bidmc", "PLETH"), ("arterial", "PLETH"), ("arterial", "ABP"), ("alarms", "PLETH")]


def _neurokit(method: str, ppg: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """Fills in lost samples for NeuroKit2. A window on which it raises counts as one without pulses."""
    if not np.isfinite(ppg).all():
        ppg = bridge_gaps(np.ascontiguousarray(ppg))
    try:
        cleaned = neurokit2.ppg_clean(ppg, sampling_rate=round(fs))
        return neurokit2.ppg_findpeaks(cleaned, sampling_rate=round(fs), method=method)["PPG_Peaks"]
    except (IndexError, ValueError):
        return np.empty(0, dtype=np.int64)


DETECTORS: dict[str, Detector] = {
    "Vasomon": detect_pulse_peaks,
    "Elgendi": partial(_neurokit, "elgendi"),
    "MSPTDfast": partial(_neurokit, "charlton"),
}


def _print_row(label: str, *cells: str) -> None:
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def _print_heading(label: str, *columns: str) -> None:
    print()
    _print_row(label, *columns)
    print("|---" * (len(columns) + 1) + "|")


def _print_accuracy(label: str, records: Sequence[Record], scorer: Callable[..., Score]) -> None:
    cells = []
    for detector in DETECTORS.values():
        development, held_out = (scorer(detector, half) for half in halves(records))
        cells.append(
            " / ".join(f"{s.f1_percent:.2f}" for s in (development, held_out, development + held_out))
        )
    _print_row(label, *cells)


def _cpu_s(detector: Detector, parts: Sequence[NDArray[np.float64]], fs: float) -> float:
    started_s = time.process_time()
    for part in parts:
        detector(part, fs)
    return (time.process_time() - started_s) / len(parts)


def _print_speed(label: str, records: Sequence[Record]) -> None:
    """The detectors take turns, so that a busy machine slows them alike."""
    parts = [next(windows(record.wave, record.fs))[1].copy() for record in records]
    rounds = [[_cpu_s(detector, parts, records[0].fs) for detector in DETECTORS.values()] for _ in range(5)]
    _print_row(label, *(f"{1000 * cpu_s:.2f}" for cpu_s in np.median(rounds, axis=0)))


def _print_growth(records: Sequence[Record]) -> None:
    _print_heading("One call at 250 Hz", "CPU, ms", "Per 30 s, ms")
    joined = np.concatenate([record.wave for record in records])
    for label, duration_s in (("5 min", 300), ("1 h", 3600), ("6 h", 21_600), ("24 h", 86_400)):
        wave = np.resize(joined, duration_s * 250)
        cpu_ms = 1000 * min(_cpu_s(detect_pulse_peaks, [wave], 250.0) for _ in range(3))
        _print_row(label, f"{cpu_ms:.0f}", f"{cpu_ms * 30 / duration_s:.2f}")


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    warnings.simplefilter("ignore")
    capnobase = read_capnobase(Path(folder))
    sets = {(name, channel): read_with_ecg(Path(folder) / name, channel) for name, channel in _ECG_REFERENCED}
    _print_heading("F1 %: development / held out / whole", *DETECTORS)
    _print_accuracy("capnobase PLETH, labelled peaks", capnobase, score_labelled)
    for (name, channel), records in sets.items():
        _print_accuracy(f"{name} {channel}, against ECG", records, score_against_ecg)
    _print_heading("CPU per 30 s window, ms", *DETECTORS)
    _print_speed("capnobase, 300 Hz", capnobase)
    _print_speed("arterial, 250 Hz", sets["arterial", "PLETH"])
    _print_growth(sets["arterial", "PLETH"])


if __name__ == "__main__":
    main()
