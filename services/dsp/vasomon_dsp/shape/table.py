"""The landmarks and parameters of every pulse (Simhadri et al.)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vasomon_dsp.filters import Samples
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.shape.cycle import measure_cycles
from vasomon_dsp.shape.diastole import find_diastolic_waves
from vasomon_dsp.shape.fractional import rise_areas
from vasomon_dsp.shape.rise import find_rises

# Below this rate three neighbouring samples no longer outline a landmark, so the waveform is interpolated.
_LOWEST_WORKING_HZ = 100.0
_LOBES = 4


@dataclass(frozen=True, eq=False)
class PulseTable:
    """A row for each peak; NaN where a value is absent, or an edge or a gap cuts the part it needs.

    Times count from the first sample. Amplitudes, area and slopes are in the channel's unit, from the foot
    and as if upright. Levels are the channel's own, so a downward pulse has its peak below its foot.
    A diastolic peak without a notch is a shoulder. Intervals run to the next pulse.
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


def measure_pulses(pulses: Pulses, fs: float) -> PulseTable:
    """Measure the pulses found in a signal sampled at `fs` Hz. `rise_time_s` is the paper's crest time."""
    wave, lost, peaks, fs = pulses.waveform, pulses.lost, pulses.peaks, float(fs)
    if fs < _LOWEST_WORKING_HZ and len(peaks):
        factor = math.ceil(_LOWEST_WORKING_HZ / fs)
        wave = _upsample(wave, factor)
        lost, peaks, fs = np.repeat(lost, factor)[: len(wave)], peaks * factor, fs * factor
    rises = find_rises(wave, lost, peaks, fs)
    onset, peak, foot_level, peak_level, upslope = rises
    end, next_peak, mean_level, width, downslope = measure_cycles(wave, lost, rises, fs)
    notch, diastolic, diastolic_level = find_diastolic_waves(wave, rises, end, fs)
    sign, cycle_s = 1.0 if pulses.upright else -1.0, (end - onset) / fs
    return PulseTable(
        onset_s=onset / fs,
        systolic_peak_s=peak / fs,
        notch_s=notch / fs,
        diastolic_peak_s=diastolic / fs,
        systolic_amplitude=peak_level - foot_level,
        diastolic_amplitude=diastolic_level - foot_level,
        foot_to_foot_s=cycle_s,
        peak_to_peak_s=(next_peak - peak) / fs,
        rise_time_s=(peak - onset) / fs,
        decay_time_s=(end - peak) / fs,
        width_s=width / fs,
        area_unit_s=(mean_level - foot_level) * cycle_s,
        upslope_per_s=upslope * fs,
        downslope_per_s=-downslope * fs,
        foot_level=sign * foot_level,
        peak_level=sign * peak_level,
        mean_level=sign * mean_level,
        ausp=rise_areas(wave, onset, peak, fs),
    )


def _upsample(wave: Samples, factor: int) -> Samples:
    padded = np.concatenate((np.full(_LOBES - 1, wave[0]), wave, np.full(_LOBES, wave[-1])))
    fine = np.empty(len(wave) * factor)
    for phase, taps in enumerate(_interpolating_taps(factor)):
        fine[phase::factor] = np.correlate(padded, taps)
    return fine[: len(fine) - factor + 1]


@lru_cache(maxsize=16)
def _interpolating_taps(factor: int) -> Samples:
    """A windowed sinc for each position between two samples; each sums to 1, so an offset cannot ripple."""
    distances = np.arange(1 - _LOBES, _LOBES + 1) - np.arange(factor)[:, None] / factor
    taps: Samples = np.sinc(distances) * np.cos(np.pi * distances / (2 * _LOBES)) ** 2
    taps /= taps.sum(axis=1, keepdims=True)
    return taps
