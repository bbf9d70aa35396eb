"""Computes, from raw light levels, the red to infrared ratio behind SpO2 and the perfusion index."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vasomon_dsp.compiling.decorators import compiled, inner
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples
from vasomon_dsp.numerics.medians import median, midmean, spread
from vasomon_dsp.shape.table import PulseTable

Reason = Literal["too_few_pulses", "no_dc", "not_pulsing_together", "same_signal"]

_FEWEST_PULSES = 3
# Tissue modulates light by at most a fifth. More than that means the steady (DC) level was removed or
# replaced.
_LARGEST_MODULATION = 0.2
# A pulse is measured over this share of a cycle, centred on its rise. A step in the middle cannot be mistaken
# for baseline wander, whereas a whole pulse from foot to foot is largely a slope.
_CYCLE_SHARE = 0.75
_PARTS = 16
# Noise lowers the correlation within one pulse, and averages out of the mean of all pulses.
_LEAST_CORRELATION = 0.6
_LEAST_MEAN_CORRELATION = 0.9
# A few pulses can agree by chance, so those that agree must outnumber the rest by this many.
_LEAST_MAJORITY = 2
# Modulation below this is only rounding error in a constant signal.
_LEAST_MODULATION = 1e-6
# An orthonormal basis of constant, linear and quadratic trends over the parts of a pulse. Within one pulse,
# baseline wander is a mix of these.
_WANDER = np.linalg.qr(np.vander(np.linspace(-1, 1, _PARTS), 3))[0]


@dataclass(frozen=True)
class Optical:
    """`ratio` is (AC/DC of red) / (AC/DC of infrared), and `spread` its standard deviation over the pulses.

    Both are None exactly when there is a `reason`.
    """

    ratio: float | None = None
    spread: float | None = None
    pulse_count: int = 0
    reason: Reason | None = None


def optical_ratio(
    red_samples: ArrayLike, ir_samples: ArrayLike, ir_table: PulseTable, fs: float, use: Mask
) -> Optical:
    """The ratio over the infrared pulses that `use` marks. Both inputs are raw light on the same clock.

    Each pulse is measured, in both colours, by how much it holds of the other pulses' mean shape. Noise has
    nothing in common with that shape, so it does not bias the ratio. Peak-to-trough heights would count noise
    as pulse, and regressing red on a noisy infrared would understate a fall in saturation.
    """
    middles = (ir_table.onset_s + ir_table.systolic_peak_s)[use] * (fs / 2)
    length = _CYCLE_SHARE * median(ir_table.peak_to_peak_s) * fs
    red = _part_means(as_samples(red_samples), middles, length)
    ir = _part_means(as_samples(ir_samples), middles, length)
    red_dc, ir_dc, red_height, ir_height = _keep_whole_pulses(red, ir)
    if len(ir_dc) < _FEWEST_PULSES:
        return Optical(reason="too_few_pulses")
    if not (_has_dc(red_dc, median(red_height)) and _has_dc(ir_dc, median(ir_height))):
        return Optical(reason="no_dc")
    if red_dc.tolist() == ir_dc.tolist() and red_height.tolist() == ir_height.tolist():
        return Optical(reason="same_signal")
    agreeing = _agreeing_ratios(red[: len(ir_dc)], ir[: len(ir_dc)])
    if len(agreeing) < max(_FEWEST_PULSES, (len(ir_dc) + _LEAST_MAJORITY) / 2):
        return Optical(reason="not_pulsing_together")
    ratio = midmean(agreeing)
    return Optical(ratio, spread(agreeing, ratio), len(agreeing))


def perfusion_index_percent(table: PulseTable, use: Mask) -> float | None:
    """Pulse height over mean light level. None with under three pulses, or with no usable steady level."""
    levels, heights, shares = _modulations(table.mean_level, table.systolic_amplitude, use)
    if len(levels) < _FEWEST_PULSES or not _has_dc(levels, median(heights)):
        return None
    return 100 * midmean(shares)


@compiled
def _modulations(levels: Samples, heights: Samples, use: Mask) -> tuple[Samples, Samples, Samples]:
    """The level, the height and their ratio, of each marked pulse that has a level."""
    rows, count = np.empty((3, len(use))), 0
    for k in range(len(use)):
        rows[0, count], rows[1, count], rows[2, count] = levels[k], heights[k], heights[k] / abs(levels[k])
        count += use[k] and abs(levels[k]) < np.inf
    return rows[0][:count], rows[1][:count], rows[2][:count]


@compiled
def _has_dc(levels: Samples, height: float) -> bool:
    """Whether the level stays on one side of zero, and is large compared with the pulse's height."""
    low, high = np.inf, -np.inf
    for i in range(len(levels)):
        low, high = min(low, levels[i]), max(high, levels[i])
    return max(low, -high) * _LARGEST_MODULATION > height


@compiled
def _part_means(samples: Samples, middles: Samples, length: float) -> Samples:
    """A row for each pulse: the means of its equal parts. NaN where samples are lost or run out."""
    means = np.empty((len(middles), _PARTS))
    for k in range(len(middles)):
        start = middles[k] - length / 2
        for part in range(_PARTS):
            means[k, part] = np.nan
            if start >= 0 and start + length < len(samples) - 1:
                first, total = int(start + length * part / _PARTS), 0.0
                stop = max(first + 1, int(start + length * (part + 1) / _PARTS))
                for i in range(first, stop):
                    total += samples[np.uint64(i)]
                means[k, part] = total / (stop - first) if abs(total) < np.inf else np.nan
    return means


@compiled
def _keep_whole_pulses(red: Samples, ir: Samples) -> Samples:
    """Move the whole pulses to the first rows, without their wander and as shares of their level.

    Returns four rows with a column for each: the red and infrared levels, then the red and infrared heights.
    """
    found, count = np.empty((4, len(ir))), 0
    for k in range(len(ir)):
        red_dc, red_height = _flatten(red[k])
        ir_dc, ir_height = _flatten(ir[k])
        for part in range(_PARTS):
            red[count, part], ir[count, part] = red[k, part] / red_dc, ir[k, part] / ir_dc
        found[0, count], found[1, count] = red_dc, ir_dc
        found[2, count], found[3, count] = red_height, ir_height
        count += abs(red_dc) + abs(ir_dc) < np.inf
    return found[:, :count]


@compiled
def _agreeing_ratios(red: Samples, ir: Samples) -> Samples:
    """The ratio of each pulse that has the usual shape in both colours. Empty if their mean shapes differ."""
    all_ir, others = np.zeros(_PARTS), np.empty(_PARTS)
    agreeing_red, agreeing_ir = np.zeros(_PARTS), np.zeros(_PARTS)
    for k in range(len(ir)):
        _add_shape(all_ir, ir[k], 1.0)
    ratios, count = np.empty(len(ir)), 0
    for k in range(len(ir)):
        for part in range(_PARTS):
            others[part] = all_ir[part]
        _add_shape(others, ir[k], -1.0)
        if min(_correlation(red[k], others), _correlation(ir[k], others)) > _LEAST_CORRELATION:
            ratios[count] = _dot(red[k], others) / _dot(ir[k], others)
            count += 1
            _add_shape(agreeing_red, red[k], 1.0)
            _add_shape(agreeing_ir, ir[k], 1.0)
    return ratios[: count if _correlation(agreeing_red, agreeing_ir) > _LEAST_MEAN_CORRELATION else 0]


@inner
def _add_shape(total: Samples, pulse: Samples, weight: float) -> None:
    """Add the pulse at unit length, so that one large pulse does not outweigh the rest."""
    gain = weight / max(_dot(pulse, pulse) ** 0.5, _LEAST_MODULATION)
    for part in range(_PARTS):
        total[part] += gain * pulse[part]


@inner
def _correlation(one: Samples, other: Samples) -> float:
    """0 if either does not pulse."""
    power, other_power = _dot(one, one), _dot(other, other)
    if not min(power, other_power) > _PARTS * _LEAST_MODULATION**2:
        return 0.0
    return float(_dot(one, other) / (power * other_power) ** 0.5)


@inner
def _dot(one: Samples, other: Samples) -> float:
    total = 0.0
    for part in range(_PARTS):
        total += one[part] * other[part]
    return total


@inner
def _flatten(parts: Samples) -> tuple[float, float]:
    """Remove baseline wander from one pulse, in place. Returns the mean and the range that it had before."""
    total, low, high = 0.0, np.inf, -np.inf
    for value in parts:
        total, low, high = total + value, min(low, value), max(high, value)
    for term in range(_WANDER.shape[1]):
        weight = 0.0
        for part in range(_PARTS):
            weight += parts[part] * _WANDER[part, term]
        for part in range(_PARTS):
            parts[part] -= weight * _WANDER[part, term]
    return total / _PARTS, high - low
