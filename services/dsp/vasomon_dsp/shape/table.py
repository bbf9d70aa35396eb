"""The landmarks and parameters of every pulse (Simhadri et al.)."""

import math
from dataclasses import dataclass, field, fields
from functools import lru_cache

import numpy as np

from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.shape.cycle import measure_cycles
from vasomon_dsp.shape.diastole import find_diastolic_waves
from vasomon_dsp.shape.fractional import rise_areas
from vasomon_dsp.shape.rise import find_rises
from vasomon_dsp.shape.upstroke import time_upstrokes

# Below this rate, three neighbouring samples are too far apart to locate a landmark, so the waveform is
# interpolated.
_LOWEST_WORKING_HZ = 100.0
_LOBES = 4


def _no_rows() -> Samples:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class PulseTable:
    """One row for each peak. A value is NaN if it is absent, or if an edge or a gap cuts the part it needs.

    Times count from the first sample. Amplitudes, area and slopes are in the channel's unit; they are
    measured from the foot, as if the pulse pointed up. Levels are the channel's own values, so a downward
    pulse has its peak below its foot. A diastolic peak without a notch is a shoulder. Intervals run to the
    next pulse.

    `rise_time_s` and `ausp` run from the onset to the pulse's top, wherever that is. The last three columns
    depend only on the steep part of the rise: when it begins, and the upstroke's duration and AUSP.
    """

    onset_s: Samples
    systolic_peak_s: Samples
    notch_s: Samples
    diastolic_peak_s: Samples
    systolic_amplitude: Samples
    diastolic_amplitude: Samples
    foot_to_foot_s: Samples
    peak_to_peak_s: Samples
    rise_time_s: Samples
    decay_time_s: Samples
    width_s: Samples
    area_unit_s: Samples
    upslope_per_s: Samples
    downslope_per_s: Samples
    foot_level: Samples
    peak_level: Samples
    mean_level: Samples
    ausp: Samples
    upstroke_s: Samples = field(default_factory=_no_rows)
    upstroke_duration_s: Samples = field(default_factory=_no_rows)
    upstroke_ausp: Samples = field(default_factory=_no_rows)


_FIELD_COUNT = len(fields(PulseTable))


def measure_pulses(pulses: Pulses, fs: float) -> PulseTable:
    """Measure the pulses found in a signal sampled at `fs` Hz. `rise_time_s` is the paper's crest time."""
    wave, lost, peaks, fs = pulses.waveform, pulses.lost, pulses.peaks, float(fs)
    if fs < _LOWEST_WORKING_HZ and len(peaks):
        factor = math.ceil(_LOWEST_WORKING_HZ / fs)
        wave = _upsample(wave, factor)
        lost, peaks, fs = np.repeat(lost, factor)[: len(wave)], peaks * factor, fs * factor
    rises = find_rises(wave, lost, peaks, fs)
    cycles = measure_cycles(wave, lost, rises, fs)
    waves = find_diastolic_waves(wave, rises, cycles[0], fs)
    upstrokes = time_upstrokes(wave, lost, rises, fs)
    areas = rise_areas(wave, rises[0], rises[1], fs), rise_areas(wave, upstrokes[1], upstrokes[2], fs)
    return PulseTable(*_tabulate(rises, cycles, waves, upstrokes, areas, fs, 1.0 if pulses.upright else -1.0))


@compiled
def _tabulate(
    rises: Samples,
    cycles: Samples,
    waves: Samples,
    upstrokes: Samples,
    areas: tuple[Samples, Samples],
    fs: float,
    sign: float,
) -> Samples:
    """A row for each field of `PulseTable`, in their order."""
    table = np.empty((_FIELD_COUNT, rises.shape[1]))
    for k in range(rises.shape[1]):
        onset_s, peak_s, end_s = rises[0, k] / fs, rises[1, k] / fs, cycles[0, k] / fs
        foot, top, mean = rises[2, k], rises[3, k], cycles[2, k]
        cycle_s, rise_s = (cycles[0, k] - rises[0, k]) / fs, (rises[1, k] - rises[0, k]) / fs
        values = (
            onset_s,
            peak_s,
            waves[0, k] / fs,  # notch_s
            waves[1, k] / fs,  # diastolic_peak_s
            top - foot,  # systolic_amplitude
            waves[2, k] - foot,  # diastolic_amplitude
            cycle_s,
            cycles[1, k] / fs - peak_s,  # peak_to_peak_s
            rise_s,
            end_s - peak_s,  # decay_time_s
            cycles[3, k] / fs,  # width_s
            (mean - foot) * cycle_s,  # area_unit_s
            rises[4, k] * fs,  # upslope_per_s
            -cycles[4, k] * fs,  # downslope_per_s
            sign * foot,
            sign * top,
            sign * mean,
            areas[0][k],  # ausp
            upstrokes[0, k] / fs,  # upstroke_s
            (upstrokes[2, k] - upstrokes[1, k]) / fs,  # upstroke_duration_s
            areas[1][k],  # upstroke_ausp
        )
        for row in range(len(table)):
            table[row, k] = values[row]
    return table


def _upsample(wave: Samples, factor: int) -> Samples:
    padded = np.concatenate((np.full(_LOBES - 1, wave[0]), wave, np.full(_LOBES, wave[-1])))
    fine = np.empty(len(wave) * factor)
    for phase, taps in enumerate(_interpolating_taps(factor)):
        fine[phase::factor] = np.correlate(padded, taps)
    return fine[: len(fine) - factor + 1]


@lru_cache(maxsize=16)
def _interpolating_taps(factor: int) -> Samples:
    """A windowed sinc for each position between two samples.

    Each sums to 1, so an offset causes no ripple.
    """
    distances = np.arange(1 - _LOBES, _LOBES + 1) - np.arange(factor)[:, None] / factor
    taps: Samples = np.sinc(distances) * np.cos(np.pi * distances / (2 * _LOBES)) ** 2
    taps /= taps.sum(axis=1, keepdims=True)
    return taps
