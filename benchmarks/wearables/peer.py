"""What NeuroKit2's default detectors give for the same windows, with plain rules on their beats.

NeuroKit2 takes no acceleration and withholds no rate. It has no alerts, so the limits are Vasomon's defaults.
"""

import warnings
from functools import cache
from itertools import groupby

import neurokit2
import numpy as np

from benchmarks.pulse_beats import DETECTORS
from benchmarks.wearables.records import Analysed
from vasomon.domain.signals import ChannelKind, FloatArray, Window
from vasomon_dsp.rhythm.variability import is_irregular

_URGENT_BPM = (40, 140)


@cache
def _intervals_s(window: Window) -> FloatArray:
    """The beats come from the first ECG lead if there is one, and else from the pulse."""
    channel = min(window.heart_channels, key=lambda channel: channel.kind != ChannelKind.ECG)
    samples, fs = np.nan_to_num(channel.samples), channel.sample_rate_hz
    with warnings.catch_warnings(action="ignore"):
        is_ecg = channel.kind == ChannelKind.ECG
        return np.diff(_r_peaks(samples, round(fs)) if is_ecg else DETECTORS["Elgendi"](samples, fs)) / fs


def _r_peaks(ecg: FloatArray, fs: int) -> FloatArray:
    try:
        return np.asarray(neurokit2.ecg_findpeaks(neurokit2.ecg_clean(ecg, fs), fs)["ECG_R_Peaks"])
    except (IndexError, ValueError):
        return np.empty(0)


def rates(record: Analysed) -> list[float | None]:
    return [60 / float(found.mean()) if len(found := _intervals_s(w)) > 1 else None for w in record.windows]


def urgent_alerts(record: Analysed) -> int:
    """Counts each unbroken series of windows beyond a limit once."""
    beyond = [not _URGENT_BPM[0] <= rate <= _URGENT_BPM[1] for rate in rates(record) if rate is not None]
    return sum(is_beyond for is_beyond, _ in groupby(beyond))


def irregular_windows(record: Analysed) -> int:
    return sum(bool(is_irregular(_intervals_s(window))) for window in record.windows)
