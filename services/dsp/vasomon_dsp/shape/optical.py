"""What raw light levels tell: the ratio of ratios behind SpO2, and the perfusion index."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vasomon_dsp.compiled import compiled
from vasomon_dsp.filters import Samples, as_samples
from vasomon_dsp.pulse.cleaning import Mask
from vasomon_dsp.shape.robust import median, midmean, spread
from vasomon_dsp.shape.table import PulseTable

Reason = Literal["too_few_pulses", "no_dc", "not_pulsing_together", "same_signal"]

_FEWEST_PULSES = 3
# Tissue modulates light by a fifth at most. More means that the steady level was removed or replaced.
_LARGEST_MODULATION = 0.2
_PARTS = 16
_LEAST_CORRELATION = 0.8
_LEAST_AGREEING_SHARE = 0.5
# Orthonormal level, tilt and bend over the parts of a pulse: what wander looks like within one.
_WANDER = np.linalg.qr(np.vander(np.linspace(-1, 1, _PARTS), 3))[0]
_WITHOUT_WANDER = np.eye(_PARTS) - _WANDER @ _WANDER.T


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
    """From raw light on one clock, over the infrared pulses that `use` marks.

    Red is regressed on infrared within each pulse. Peak-to-trough heights would count noise as pulse.
    """
    rows = np.isfinite(ir_table.foot_to_foot_s) & use
    starts, lengths = ir_table.onset_s[rows] * fs, ir_table.foot_to_foot_s[rows] * fs
    red = _part_means(as_samples(red_samples), starts, lengths)
    ir = _part_means(as_samples(ir_samples), starts, lengths)
    red_dc, ir_dc = red.sum(axis=1) / _PARTS, ir.sum(axis=1) / _PARTS
    if not (whole := np.isfinite(red_dc) & np.isfinite(ir_dc)).all():
        red, ir, red_dc, ir_dc = red[whole], ir[whole], red_dc[whole], ir_dc[whole]
    if len(ir) < _FEWEST_PULSES:
        return Optical(reason="too_few_pulses")
    if not all(_has_dc(dc, median(np.ptp(parts, axis=1))) for dc, parts in ((red_dc, red), (ir_dc, ir))):
        return Optical(reason="no_dc")
    if np.array_equal(red, ir):
        return Optical(reason="same_signal")
    red, ir = (red / red_dc[:, None] - 1) @ _WITHOUT_WANDER, (ir / ir_dc[:, None] - 1) @ _WITHOUT_WANDER
    shared, red_power, ir_power = (red * ir).sum(axis=1), (red * red).sum(axis=1), (ir * ir).sum(axis=1)
    agreeing = shared > _LEAST_CORRELATION * np.sqrt(red_power * ir_power)
    ratios = shared[agreeing] / ir_power[agreeing]
    if len(ratios) < max(_FEWEST_PULSES, _LEAST_AGREEING_SHARE * len(ir)):
        return Optical(reason="not_pulsing_together")
    ratio = midmean(ratios)
    return Optical(ratio, spread(ratios, ratio), len(ratios))


def perfusion_index_percent(table: PulseTable, use: Mask) -> float | None:
    """Pulse height over mean light level; None without a usable steady level, or under three pulses."""
    rows = np.isfinite(table.mean_level) & use
    levels, heights = table.mean_level[rows], table.systolic_amplitude[rows]
    if len(levels) < _FEWEST_PULSES or not _has_dc(levels, median(heights)):
        return None
    return 100 * midmean(heights / np.abs(levels))


def _has_dc(levels: Samples, height: float) -> bool:
    """Whether the level keeps to one side of zero, and far from it beside the pulse."""
    return bool(max(levels.min(), -levels.max()) * _LARGEST_MODULATION > height)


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
                total += samples[i]
            means[k, part] = (
                total / (stop - first) if stop <= len(samples) and abs(total) < np.inf else np.nan
            )
    return means
