"""Decides a table's sample rate and gaps, from --fs, a rate that the file states, and the clock column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vasomon.domain.signals import SAMPLE_RATE_RANGE_HZ, ChannelKind, FloatArray
from vasomon.errors import UserError
from vasomon_ingest.files.text.clock_spacing import MAX_GAPS, Spacing, UnevenClock, measure_spacing
from vasomon_ingest.files.text.columns import Clock
from vasomon_ingest.files.text.spool import CLOCK, LINE, Spool

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# Of the kinds that show the heartbeat, PPG has the widest range.
_LOWEST_HZ, _HIGHEST_HZ = SAMPLE_RATE_RANGE_HZ[ChannelKind.PPG]
_MAX_RATE_MISMATCH = 0.02
_UNIX_YEARS_2001_TO_2065_S = (1e9, 3e9)

Gaps = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Timeline:
    """`gaps` are pairs: a row, and the samples lost just before it."""

    sample_rate_hz: float
    gaps: Gaps


def find_timeline(
    spool: Spool, clock: Clock | None, stated_hz: Sequence[float], given_hz: float | None, notes: list[str]
) -> Timeline:
    known_hz = _known_rate_hz(stated_hz, given_hz, notes)
    if clock and not clock.is_counter:
        return _timeline_from_times(spool, clock, known_hz, given_hz is not None, notes)
    if known_hz is None:
        raise UserError(
            "it states no sample rate and has no readable time column. Give the rate with --fs HZ."
        )
    return Timeline(known_hz, _counter_gaps(spool, clock) if clock else _blank_row_gaps(spool, notes))


def without_repeats(spool: Spool, notes: list[str]) -> Spool:
    """Drops rows that were written twice.

    If rows with different values also share a time, the clock is merely coarse, and every row is kept.
    """
    same_time = same_row = 0
    for _, block in spool.overlapping_blocks():
        same = _same_as_previous(block)
        same_time, same_row = same_time + same[:, 0].sum(), same_row + same.all(axis=1).sum()
    if not same_row or same_row < 0.9 * same_time:
        return spool
    kept = Spool(spool.width)
    kept.append(spool.read(0, 1))
    for _, block in spool.overlapping_blocks():
        kept.append(block[1:][~_same_as_previous(block).all(axis=1)])
    if kept.row_count < 2:
        return spool
    notes.append(f"Dropped {same_row} row(s) that repeat the time and values of the row before.")
    return kept


def _same_as_previous(block: FloatArray) -> NDArray[np.bool_]:
    after, before = block[1:, CLOCK:], block[:-1, CLOCK:]
    return np.asarray((after == before) | (np.isnan(after) & np.isnan(before)))


def _known_rate_hz(stated_hz: Sequence[float], given_hz: float | None, notes: list[str]) -> float | None:
    rates = sorted(set(stated_hz))
    listed = " and ".join(f"{rate:g} Hz" for rate in rates)
    if given_hz is not None:
        if rates and given_hz not in rates:
            notes.append(f"The file says {listed}; --fs {given_hz:g} is used instead.")
        return given_hz
    if len(rates) > 1:
        raise UserError(f"it states several sample rates ({listed}). Give the right one with --fs HZ.")
    return rates[0] if rates else None


def _timeline_from_times(
    spool: Spool, clock: Clock, known_hz: float | None, is_given: bool, notes: list[str]
) -> Timeline:
    try:
        spacing = measure_spacing(spool)
        clock_hz = _clock_rate_hz(spool, clock, spacing, known_hz, notes)
        if known_hz and abs(clock_hz / known_hz - 1) > _MAX_RATE_MISMATCH:
            raise UnevenClock(f"shows {clock_hz:g} Hz, not {known_hz:g} Hz")
    except UnevenClock as fault:
        if known_hz is None or not is_given:
            raise UserError(
                f"the time column '{clock.label}' {fault}. If the rows are evenly spaced samples, "
                "give their rate with --fs HZ."
            ) from None
        notes.append(f"The time column '{clock.label}' {fault}; it is ignored, and --fs is used.")
        return Timeline(known_hz, ())
    if known_hz and (is_given or abs(clock_hz / known_hz - 1) < 1e-3):
        return Timeline(known_hz, spacing.gaps)
    return Timeline(clock_hz, spacing.gaps)


def _clock_rate_hz(
    spool: Spool, clock: Clock, spacing: Spacing, known_hz: float | None, notes: list[str]
) -> float:
    start = spool.read(0, 1)[0, CLOCK]
    low_s, high_s = _UNIX_YEARS_2001_TO_2065_S
    # The accepted sample rates span less than a factor of 1,000, so at most one unit gives a waveform's rate.
    fitting = [u for u in _UNIT_NAMES if _LOWEST_HZ <= 1 / (spacing.step * u) <= _HIGHEST_HZ]
    unix = [u for u in _UNIT_NAMES if low_s < start * u < high_s]
    if clock.unit_s:
        return _rounded(1 / (spacing.step * clock.unit_s))
    if math.isclose(spacing.step, 1, rel_tol=1e-6) and unix != [1e-3]:
        if known_hz is None:
            raise UnevenClock("counts in ones, which could be samples, milliseconds or seconds")
        return known_hz
    # Unix seconds are tried first so that one row per second is not mistaken for 1,000 Hz.
    units = unix if unix == [1.0] and spacing.step < 10 and spacing.step % 1 else fitting or unix
    if not units:
        raise UnevenClock(f"states no unit, and its step of {spacing.step:g} fits no waveform's rate")
    rate_hz = _rounded(1 / (spacing.step * units[0]))
    if known_hz is None:
        notes.append(
            f"The time column '{clock.label}' states no unit. It is read as {_UNIT_NAMES[units[0]]}, "
            f"which gives {rate_hz:g} Hz; --fs HZ overrides that."
        )
    return rate_hz


def _rounded(rate_hz: float) -> float:
    """Times are rounded when written, so a rate within 0.01 % of a whole number is that number."""
    whole = round(rate_hz)
    return float(whole) if abs(rate_hz - whole) < 1e-4 * rate_hz else float(f"{rate_hz:.6g}")


def _counter_gaps(spool: Spool, clock: Clock) -> Gaps:
    # A sequence number starts again after its highest value.
    ranges = [(block[:, CLOCK].min(), block[:, CLOCK].max()) for _, block in spool.overlapping_blocks()]
    period = int(np.ptp(ranges)) + 1
    gaps: list[tuple[int, int]] = []
    for first, block in spool.overlapping_blocks():
        steps = np.diff(block[:, CLOCK])
        wraps = period < spool.row_count / 2 or period & (period - 1) == 0
        steps = np.where((steps < 0) & (wraps | (steps == 1 - period)), steps + period, steps)
        if len(back := np.flatnonzero(steps < 0)):
            raise UserError(
                f"the sample number '{clock.label}' goes back at line {block[back[0] + 1, LINE]:.0f}. "
                "Sort the rows, or split the file there."
            )
        gaps += [(first + int(index) + 1, round(steps[index]) - 1) for index in np.flatnonzero(steps > 1.5)]
        if len(gaps) > MAX_GAPS:
            raise UserError(f"the sample number '{clock.label}' has more than {MAX_GAPS:,} gaps.")
    return gaps


def _blank_row_gaps(spool: Spool, notes: list[str]) -> Gaps:
    """With no clock, a blank row may be spacing or a lost sample. A run of four or more counts as lost."""
    gaps: list[tuple[int, int]] = []
    lone = 0
    for first, block in spool.overlapping_blocks():
        blanks = np.diff(block[:, CLOCK]).astype(np.int64) - 1
        lone += int(np.count_nonzero((blanks > 0) & (blanks <= 3)))
        gaps += [(first + int(index) + 1, int(blanks[index])) for index in np.flatnonzero(blanks > 3)]
    double_spaced = lone + len(gaps) == spool.row_count - 1
    if len(gaps) > MAX_GAPS or (lone + len(gaps) > max(5, spool.row_count / 200) and not double_spaced):
        raise UserError(
            f"it has blank rows in {lone + len(gaps)} places and no time column to show whether they are "
            "lost samples. Write NaN in them if they are, and delete them if not."
        )
    if lone and not double_spaced:
        notes.append(f"Skipped blank rows in {lone} place(s). To mark a lost sample, write NaN.")
    return gaps
