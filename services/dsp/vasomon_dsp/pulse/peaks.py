"""Turns the chosen upstrokes into systolic peaks, at the signal's own sample rate."""

import numpy as np

from vasomon.domain.signals import IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.trace import RATE_HZ, Trace
from vasomon_dsp.pulse.upstrokes import Upstrokes

_SEARCH_S = 0.06
# A pulse whose rise was cut off is accepted if its fall and its interval match those of the next pulse to
# these shares.
_CUT_HEIGHT = 0.7
_CUT_INTERVAL = 0.8
_CUT_SEARCH = round(0.12 * RATE_HZ)


def pulse_tops(trace: Trace, upstrokes: Upstrokes, pulses: IndexArray) -> IndexArray:
    """The pulses' tops in the trace, including pulses whose rise lay in a gap or before the signal began."""
    return _with_cut_tops(upstrokes.tops[pulses], trace.level, trace.lost)


@compiled
def _with_cut_tops(tops: IndexArray, level: Samples, lost: Mask) -> IndexArray:
    merged, count, start = np.empty(2 * len(tops), np.int64), 0, 0
    for k in range(len(tops)):
        for i in range(tops[k - 1] if k else 0, tops[k]):
            start = i + 1 if lost[np.uint64(i)] else start
        if k + 1 < len(tops) and (k == 0 or start > tops[k - 1]):
            top, interval = start, tops[k + 1] - tops[k]
            for i in range(start, min(start + _CUT_SEARCH, tops[k])):
                top = i if level[i] > level[top] else top
            fall = next_fall = 0.0
            for i in range(top, tops[k]):
                fall = max(fall, level[top] - level[i])
            for i in range(tops[k], tops[k + 1]):
                next_fall = max(next_fall, level[tops[k]] - level[i])
            in_step = _CUT_INTERVAL * interval < tops[k] - top < interval / _CUT_INTERVAL
            if in_step and fall > _CUT_HEIGHT * next_fall:
                merged[count] = top
                count += 1
        merged[count] = tops[k]
        count += 1
    return merged[:count]


def place_peaks(
    tops: IndexArray, waveform: Samples, unfiltered: Samples, upright: bool, lost: Mask, fs: float
) -> IndexArray:
    """The index of each peak in the input.

    A peak counts only if the samples on both sides of it are present.
    """
    guesses: Samples = np.multiply(tops, fs / RATE_HZ)
    return _place(
        guesses, waveform, unfiltered, 1.0 if upright else -1.0, lost, max(2, round(_SEARCH_S * fs))
    )


@compiled
def _place(
    guesses: Samples, waveform: Samples, unfiltered: Samples, sign: float, lost: Mask, reach: int
) -> IndexArray:
    peaks, count, last = np.empty(len(guesses), np.int64), 0, len(waveform) - 1
    for guess in guesses:
        peak = min(int(guess + 0.5), last)
        first, stop = max(0, peak - reach), min(last, peak + reach) + 1
        # Next to an edge the filter sees only one side, and would pull the peak onto that edge.
        at_edge = first == 0 or stop > last or lost[first] or lost[stop - 1]
        values = unfiltered if at_edge else waveform
        for i in range(first, stop):
            if not lost[i] and (lost[peak] or sign * values[i] > sign * values[peak]):
                peak = i
        # The peak of a clipped pulse is the middle of its flat top.
        left = right = peak
        while left > 0 and not lost[left] and unfiltered[left - 1] == unfiltered[peak]:
            left -= 1
        while right < last and not lost[right] and unfiltered[right + 1] == unfiltered[peak]:
            right += 1
        peak = (left + right) // 2
        seen = left > 0 and right < last and not (lost[left - 1] or lost[peak] or lost[right + 1])
        if seen and (count == 0 or peak > peaks[count - 1] + reach):
            peaks[count] = peak
            count += 1
    return peaks[:count]
