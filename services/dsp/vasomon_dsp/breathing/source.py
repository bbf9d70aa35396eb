"""The input of the respiratory rate estimate: one channel and its beats."""

import math
from dataclasses import dataclass

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.numerics.filters import Samples, as_samples

# A longer stretch would give spectral peaks narrower than the grid of rates.
_LONGEST_S = 60.0


@dataclass(frozen=True, eq=False)
class BeatSource:
    """A raw ECG with NaN for lost samples, or a pulse waveform that is upright and low-pass filtered.

    `peaks` are indices into `samples`. `offset_s` is the time of the first sample, on a clock that all
    sources share.
    """

    samples: Samples
    fs: float
    peaks: IndexArray
    offset_s: float
    is_ecg: bool


def latest_stretch(source: BeatSource) -> BeatSource:
    """The source's last minute, with its peaks sorted and distinct, in the types that compiled code takes."""
    samples, fs = as_samples(source.samples), float(source.fs)
    if not (math.isfinite(fs) and fs > 0):
        samples, fs = samples[:0], 1.0
    first = int(max(0.0, len(samples) - _LONGEST_S * fs))
    peaks = np.array(source.peaks, np.int64)
    if np.count_nonzero(peaks[1:] <= peaks[:-1]):
        peaks = np.unique(peaks)
    if len(peaks) and (first or peaks[0] < 0 or peaks[-1] >= len(samples)):
        peaks = peaks[(peaks >= first) & (peaks < len(samples))] - first
    return BeatSource(samples[first:], fs, peaks, source.offset_s + first / fs, source.is_ecg)
