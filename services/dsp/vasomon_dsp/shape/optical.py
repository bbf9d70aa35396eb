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
_PARTS = 16
_LEAST_CORRELATION = 0.8
_LEAST_AGREEING_SHARE = 0.5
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

    Red is regressed on infrared within each pulse, because peak-to-trough heights would count noise as pulse.
    """
    rows = np.isfinite(ir_table.foot_to_foot_s) & use
    starts, lengths = ir_table.onset_s[rows] * fs, ir_table.foot_to_foot_s[rows] * fs
    red = _part_means(as_samples(red_samples), starts, lengths)
    ir = _part_means(as_samples(ir_samples), starts, lengths)
    red_dc, ir_dc, red_height, ir_height, ratios = _compare(red, ir)
    if len(ratios) < _FEWEST_PULSES:
        return Optical(reason="too_few_pulses")
    if not (_has_dc(red_dc, median(red_height)) and _has_dc(ir_dc, median(ir_height))):
        return Optical(reason="no_dc")
    if red_dc.tolist() == ir_dc.tolist() and red_height.tolist() == ir_height.tolist():
        return Optical(reason="same_signal")
    agreeing = ratios[ratios > 0]
    if len(agreeing) < max(_FEWEST_PULSES, _LEAST_AGREEING_SHARE * len(ratios)):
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
def _part_means(samples: Samples, starts: Samples, lengths: Samples) -> Samples:
    """A row for each pulse: the means of its equal parts. NaN where samples are lost or run out."""
    means = np.empty((len(starts), _PARTS))
    for k in range(len(starts)):
        for part in range(_PARTS):
            first = int(starts[k] + lengths[k] * part / _PARTS)
            stop = max(first + 1, int(starts[k] + lengths[k] * (part + 1) / _PARTS))
            total = 0.0
            for i in range(first, min(stop, len(samples))):
                total += samples[np.uint64(i)]
            means[k, part] = (
                total / (stop - first) if stop <= len(samples) and abs(total) < np.inf else np.nan
            )
    return means


@compiled
def _compare(red: Samples, ir: Samples) -> Samples:
    """Five rows, with a column for each whole pulse.

    The rows are the red and infrared levels, the red and infrared heights, and the ratio. The ratio is 0 if
    the two shapes differ.
    """
    found, count = np.empty((5, len(ir))), 0
    for k in range(len(ir)):
        red_dc, red_height = _flatten(red[k])
        ir_dc, ir_height = _flatten(ir[k])
        if not abs(red_dc) + abs(ir_dc) < np.inf:
            continue
        shared = red_power = ir_power = 0.0
        for part in range(_PARTS):
            in_red, in_ir = red[k, part] / red_dc, ir[k, part] / ir_dc
            shared += in_red * in_ir
            red_power += in_red * in_red
            ir_power += in_ir * in_ir
        pulsing = min(red_power, ir_power) > _PARTS * _LEAST_MODULATION**2
        together = pulsing and shared > _LEAST_CORRELATION * (red_power * ir_power) ** 0.5
        found[0, count], found[1, count] = red_dc, ir_dc
        found[2, count], found[3, count] = red_height, ir_height
        found[4, count] = shared / ir_power if together else 0.0
        count += 1
    return found[:, :count]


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
