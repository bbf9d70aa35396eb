"""Scores the respiratory rate on the BIDMC recordings, against NeuroKit2 and against a constant rate.

    python -m benchmarks.breathing

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray

from benchmarks.scoring import WINDOW_S, halves
from vasomon_dsp.breathing import BeatSource, estimate_respiratory_rate
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse.detector import find_pulses

Rates = NDArray[np.float64]


class Window(NamedTuple):
    ecg: BeatSource
    ppg: BeatSource
    labelled_per_min: float


class Accuracy(NamedTuple):
    given_share: float
    mae_per_min: float  # over the windows that were given a rate
    within_2_share: float  # of all windows


Method = Callable[[Window], float | None]


def read_bidmc(data: Path) -> list[list[Window]]:
    """Returns the whole windows with two labelled breaths or more, for each record in name order."""
    return [_read_record(str(header.with_suffix(""))) for header in sorted((data / "bidmc").glob("*.hea"))]


def _read_record(path: str) -> list[Window]:
    record, breaths = wfdb.rdrecord(path, channel_names=["II", "PLETH"]), wfdb.rdann(path, "breath").sample
    fs, length = float(record.fs), round(WINDOW_S * record.fs)
    windows = []
    for start in range(0, record.sig_len - length + 1, length):
        inside = breaths[(breaths >= start) & (breaths < start + length)]
        if len(inside) >= 2:
            ecg, ppg = np.ascontiguousarray(record.p_signal[start : start + length].T)
            pulses = find_pulses(ppg, fs)
            ecg_source = BeatSource(ecg, fs, detect_r_peaks(ecg, fs), 0.0, is_ecg=True)
            ppg_source = BeatSource(pulses.waveform, fs, pulses.peaks, 0.0, is_ecg=False)
            windows.append(Window(ecg_source, ppg_source, 60 * fs / float(np.diff(inside).mean())))
    return windows


def from_both(window: Window) -> float | None:
    return estimate_respiratory_rate([window.ecg, window.ppg]).rate_per_min


def errors_per_min(method: Method, windows: list[Window]) -> Rates:
    """Returns each window's error in breaths a minute, or NaN where the method gives no rate."""
    rates = np.array([method(window) for window in windows], dtype=np.float64)
    rates -= [window.labelled_per_min for window in windows]
    return np.abs(rates)


def accuracy(errors: Rates) -> Accuracy:
    return Accuracy(float(np.isfinite(errors).mean()), float(np.nanmean(errors)), float((errors <= 2).mean()))


def _neurokit(window: Window) -> float | None:
    """Runs NeuroKit2's ECG-derived respiration and breath detection, with defaults, on Vasomon's beats."""
    import neurokit2  # type: ignore[import-untyped]

    fs = int(window.ecg.fs)
    try:
        heart_rate = neurokit2.signal_rate(window.ecg.peaks, fs, desired_length=len(window.ecg.samples))
        derived = neurokit2.rsp_clean(neurokit2.ecg_rsp(heart_rate, fs), fs)
        breaths = neurokit2.rsp_findpeaks(derived, fs)["RSP_Peaks"]
    except (IndexError, ValueError):
        return None
    return 60 * fs / float(np.diff(breaths).mean()) if len(breaths) >= 2 else None


def _print_row(name: str, method: Method, records: list[list[Window]]) -> None:
    method(records[0][0])
    started = time.process_time()
    errors = [errors_per_min(method, record) for record in records]
    cpu_ms = 1000 * (time.process_time() - started) / sum(map(len, records))
    parts = [accuracy(np.concatenate(part)) for part in (*halves(errors), errors)]
    cells = [f"{p.given_share:.1%} / {p.mae_per_min:.2f} / {p.within_2_share:.1%}" for p in parts]
    print(f"| {name} | {' | '.join(cells)} | {cpu_ms:.2f} ms |")


def main() -> None:
    records = read_bidmc(Path(os.environ.get("VASOMON_TEST_DATA", "")))
    if not records:
        sys.exit("Set VASOMON_TEST_DATA to the folder of public recordings (bidmc).")
    usual = float(np.median([window.labelled_per_min for record in halves(records)[0] for window in record]))
    methods: dict[str, Method] = {
        "ECG and PPG": from_both,
        "ECG alone": lambda window: estimate_respiratory_rate([window.ecg]).rate_per_min,
        "PPG alone": lambda window: estimate_respiratory_rate([window.ppg]).rate_per_min,
        "NeuroKit2, ECG": _neurokit,
        f"Always {usual:.1f}": lambda window: usual,
    }
    print(f"{sum(map(len, records))} windows: given a rate / MAE of those, per minute / within 2, of all\n")
    print("| Method | Development half | Held-out half | Whole | CPU |\n|---|---|---|---|---|")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, method in methods.items():
            _print_row(name, method, records)


if __name__ == "__main__":
    main()
