"""Tells ventricular beats from the others, in an ECG of any length."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vasomon.domain.signals import IndexArray
from vasomon_dsp.arrhythmia.inputs import describe_lead
from vasomon_dsp.arrhythmia.network import VENTRICULAR_LOG_ODDS, evaluate, shipped_weights
from vasomon_dsp.ecg.detector import SHORTEST_S, checked_lead
from vasomon_dsp.ecg.traces import make_traces
from vasomon_dsp.numerics.filters import Mask, Samples

# The network compares a beat with those of about one window. A long ECG is cut into pieces of at most this
# length, and each is read with a margin, so that the beats at its ends have their neighbours.
_PIECE_S = 31.0
_MARGIN_S = 3.0


def label_beats(ecg: ArrayLike, fs: float, peaks: ArrayLike) -> NDArray[np.str_]:
    """A label for each peak in one lead of ECG sampled at `fs` Hz: "V" for a ventricular beat, else "N".

    `peaks` are the sample indices of all beats, in any order, such as `detect_r_peaks` gives. Any point of a
    QRS may mark it. Unit, offset and polarity do not matter. Paced beats and those of a bundle branch block
    are "N". More classes may follow. docs/methods/rhythm-model.md gives the accuracy and the limits.

    Raises ValueError for what `detect_r_peaks` refuses, and if a peak is not the index of a sample.
    """
    samples, fs = checked_lead(ecg, fs)
    indices, given_order = np.unique(_checked_peaks(peaks, len(samples)), return_inverse=True)
    ventricular = np.zeros(len(indices), np.bool_)
    if len(samples) >= SHORTEST_S * fs:
        pieces = int(np.ceil(len(samples) / (_PIECE_S * fs)))
        for start, stop in pairwise(np.linspace(0, len(samples), pieces + 1).astype(int).tolist()):
            inside = slice(*np.searchsorted(indices, (start, stop)).tolist())
            if len(indices[inside]):
                ventricular[inside] = _ventricular_between(samples, fs, indices, start, stop)
    return np.where(ventricular[given_order], "V", "N")


def _checked_peaks(peaks: ArrayLike, count: int) -> IndexArray:
    given = np.asarray(peaks)
    if given.ndim != 1 or (len(given) and given.dtype.kind not in "iuf"):
        raise ValueError("peaks must be a one-dimensional list of sample indices")
    wrong = given[(given != np.floor(given)) | (given < 0) | (given >= count)]
    if len(wrong):
        raise ValueError(f"the peak {wrong[0]} is not the index of one of the ECG's {count} samples")
    return given.astype(np.int64)


def _ventricular_between(samples: Samples, fs: float, peaks: IndexArray, start: int, stop: int) -> Mask:
    first, last = max(start - int(_MARGIN_S * fs), 0), stop + int(_MARGIN_S * fs)
    seen = peaks[slice(*np.searchsorted(peaks, (first, last)).tolist())]
    inputs = describe_lead(make_traces(samples[first:last], fs), (seen - first) / fs)
    log_odds = evaluate(shipped_weights(), inputs).ventricular
    return log_odds[(seen >= start) & (seen < stop)] > VENTRICULAR_LOG_ODDS
