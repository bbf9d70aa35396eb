"""Measures a clock column: the step between rows, and the gaps.

A sensor samples evenly, but the times written beside its samples jitter, repeat and come in bursts.
So rows are taken as evenly spaced, and only a lasting jump of the clock counts as lost samples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_ingest.files.text.spool import CLOCK, LINE, Spool

MAX_GAPS = 200_000
_MAX_ROWS_AROUND_GAP = 4000
_MAX_ROWS_BACKWARDS = 50
_MAX_RATE_CHANGE = 0.02
_ROWS_PER_RATE_CHECK = 2000


class UnevenClock(UserError):
    """The clock does not describe evenly spaced samples."""


@dataclass(frozen=True)
class Spacing:
    """`step` is in the clock's unit. `gaps` are pairs: a row, and the samples lost just before it."""

    step: float
    gaps: Sequence[tuple[int, int]]


def measure_spacing(spool: Spool) -> Spacing:
    times = spool.read(0, spool.block_rows)[:, CLOCK]
    steps = np.diff(times)
    if np.median(steps) < 0 or not (steps > 0).any():
        raise UnevenClock("does not increase")
    tick, longest = _usual_advance(times, steps)
    rough_step = float(steps[(steps <= longest) & (steps > -_MAX_ROWS_BACKWARDS * tick)].mean())
    if rough_step <= 0:
        raise UnevenClock("does not increase")
    # If the times jitter, one or two lost samples look the same as a row that was stamped late.
    min_jump = (0.6 if _is_exact(steps) else 3) * rough_step
    jumps = _lasting_jumps(spool, rough_step, longest, min_jump)
    edges = [0, *jumps, spool.row_count]
    step = _fitted_step(spool, edges)
    _check_steady(spool, edges, step, tick if tick > 1.5 * step else 0.0)
    gaps = [(row, max(1, round(jump / step))) for row, jump in jumps.items()]
    usually_lost = len(gaps) * np.median([lost for _, lost in gaps] or [0])
    if len(gaps) > max(10, spool.row_count / 200) and usually_lost > spool.row_count / 5:
        raise UnevenClock("jumps so often that it may show when rows arrived, not when they were sampled")
    return Spacing(step, gaps)


def _is_exact(steps: FloatArray) -> bool:
    """Whether most steps are the usual one, and rows hardly ever share a time."""
    median = np.median(steps)
    if median <= 0:
        return False
    return bool(np.mean(np.abs(steps - median) <= 0.1 * median) >= 0.8 and np.mean(steps < median / 4) < 0.01)


def _usual_advance(times: FloatArray, steps: FloatArray) -> tuple[float, float]:
    """Returns the clock's usual advance when it changes, and the largest advance that suggests no gap."""
    advances, median = steps[steps > 0], np.median(steps)
    if not _is_exact(steps):
        # Rows may come in packets, and then the clock moves from one packet to the next.
        lag = min(max(1, len(times) // 16), _MAX_ROWS_AROUND_GAP)
        large = advances[advances > np.median(times[lag:] - times[:-lag]) / lag / 2]
        if len(large) and (median <= 0 or len(large) > len(steps) / 200):
            advances = large
    tick = float(np.median(advances))
    longest = max(1.55 * tick, tick + 8 * float(np.median(np.abs(advances - tick))))
    # If the usual advance is one unit of the clock's last digit, frequent double advances come from
    # rounding and are not gaps. An example is 800 Hz written in whole milliseconds.
    digits = np.log10(tick)
    if abs(digits - round(digits)) < 0.01 and np.mean(np.abs(advances - 2 * tick) < 0.1 * tick) > 0.01:
        longest = max(longest, 3.5 * tick)
    return tick, longest


def _lasting_jumps(spool: Spool, step: float, longest: float, min_jump: float) -> dict[int, float]:
    """Maps the first row after each gap to the time lost in that gap, in the clock's unit."""
    jumps: dict[int, float] = {}
    run_start = 0
    for first, block in spool.overlapping_blocks():
        steps = np.diff(block[:, CLOCK])
        if len(back := np.flatnonzero(steps < -max(_MAX_ROWS_BACKWARDS * step, longest))):
            raise UnevenClock(f"goes back at line {block[back[0] + 1, LINE]:.0f}")
        for index in np.flatnonzero(steps > longest):
            row = first + int(index) + 1
            reach = int(min(16 + 2 * steps[index] / step, _MAX_ROWS_AROUND_GAP))
            low = max(run_start, row - reach)
            times = spool.read(low, row + reach)[:, CLOCK]
            # Rows can be stamped late but not early, so the true jump is the difference between the
            # smallest delay after this row and the smallest delay before it.
            delays = times - times[0] - step * np.arange(len(times))
            jump = float(delays[row - low :].min() - delays[: row - low].min())
            if jump > max(min_jump, 0.4 * (steps[index] - step)):
                jumps[row], run_start = jump, row
        if len(jumps) > MAX_GAPS:
            raise UnevenClock(f"has more than {MAX_GAPS:,} gaps")
    return jumps


def _pieces(spool: Spool, edges: Sequence[int], max_rows: int) -> Iterator[FloatArray]:
    for start, stop in pairwise(edges):
        for first in range(start, stop, max_rows):
            yield spool.read(first, min(stop, first + max_rows))


def _slope_terms(piece: FloatArray) -> tuple[float, float]:
    """The numerator and denominator of the least-squares slope of time against row."""
    rows = np.arange(len(piece)) - (len(piece) - 1) / 2
    return float(np.sum(rows * (piece[:, CLOCK] - piece[0, CLOCK]))), float(np.sum(rows * rows))


def _fitted_step(spool: Spool, edges: Sequence[int]) -> float:
    rise, spread = np.sum([_slope_terms(piece) for piece in _pieces(spool, edges, spool.block_rows)], axis=0)
    if rise <= 0:
        raise UnevenClock("does not increase")
    return float(rise / spread)


def _check_steady(spool: Spool, edges: Sequence[int], step: float, packet: float) -> None:
    """Refuses a sample rate that changes, because the heart rate would be wrong by the same proportion."""
    max_rows = max(min(_ROWS_PER_RATE_CHECK, spool.row_count // 4), 100, int(20 * packet / step))
    for piece in _pieces(spool, edges, max_rows):
        if len(piece) < max(50, 10 * packet / step):
            continue
        rise, spread = _slope_terms(piece)
        local = rise / spread
        jitter = np.std(piece[:, CLOCK] - piece[0, CLOCK] - local * np.arange(len(piece)))
        if abs(local - step) > _MAX_RATE_CHANGE * step + min(2 * jitter / len(piece), 0.03 * step):
            raise UnevenClock(
                f"shows a sample rate that changes: from line {piece[0, LINE]:.0f}, rows are "
                f"{abs(local / step - 1):.0%} {'further apart' if local > step else 'closer'} than on average"
            )
