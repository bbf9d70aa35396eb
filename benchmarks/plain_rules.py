"""The baselines of the rhythm benchmarks: textbook rules, applied to SleepECG's beats or to given ones."""

import numpy as np
import sleepecg
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

Samples = NDArray[np.float64]


def beat_times_s(ecg: Samples, fs: float) -> Samples:
    ecg = np.nan_to_num(ecg)
    return sleepecg.detect_heartbeats(ecg, fs) / fs if np.ptp(ecg) else np.empty(0)


def _likeness_to_usual(ecg: Samples, fs: float, peaks: NDArray[np.int64]) -> Samples:
    """The correlation of each QRS with the median of all."""
    wave = sosfiltfilt(butter(2, (1, 30), "bandpass", fs=fs, output="sos"), np.nan_to_num(ecg))
    beats = wave.take(peaks[:, None] + np.arange(-int(0.1 * fs), int(0.15 * fs)), mode="clip")
    beats -= beats.mean(axis=1, keepdims=True)
    usual = np.median(beats, axis=0)
    return beats @ usual / (np.linalg.norm(beats, axis=1) * np.linalg.norm(usual) + 1e-12)


def label_beats(ecg: Samples, fs: float, peaks: NDArray[np.int64]) -> NDArray[np.str_]:
    """A beat is ventricular if it comes early and is unlike the usual one."""
    if len(peaks) < 3:
        return np.full(len(peaks), "N")
    early = np.diff(peaks, prepend=-np.inf) < 0.95 * np.median(np.diff(peaks))
    return np.where(early & (_likeness_to_usual(ecg, fs, peaks) < 0.85), "V", "N")


def has_ventricular_run(ecg: Samples, fs: float, after_s: float) -> bool:
    """Whether four beats in a row are unlike the usual one, and run at over 95 a minute."""
    times_s = beat_times_s(ecg, fs)
    if len(times_s) < 5:
        return False
    unusual = _likeness_to_usual(ecg, fs, np.rint(times_s * fs).astype(np.int64)) < 0.85
    all_unusual = np.convolve(unusual, np.ones(4), "valid") == 4
    return bool(np.any(all_unusual & (180 / (times_s[3:] - times_s[:-3]) > 95) & (times_s[3:] > after_s)))
