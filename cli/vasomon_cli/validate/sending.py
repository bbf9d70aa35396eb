"""Whether a device keeps its sending interval."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_cli.validate.statistics import MeanTest, t_test
from vasomon_cli.validate.times import History

# In expected intervals. A recording that is more than half an interval early or late is nearer to the time
# of another recording than to its own.
_BURST_BELOW, _OUTAGE_ABOVE = 0.5, 1.5
_SIGNIFICANCE = 0.05
# Unix time in a double is exact to a quarter of a microsecond.
_DECIMALS = 6
_RESOLUTION_S = 1.5e-6

Verdict = Literal["consistent", "differs", "irregular"]


@dataclass(frozen=True)
class Clock:
    """The result for one column of times. `regular` leaves out the intervals that are outages or bursts."""

    name: str
    verdict: Verdict
    regular: MeanTest | None
    all_intervals: MeanTest
    outages: int
    outage_s: float
    longest_gap_s: float
    bursts: int
    empty_times: int


@dataclass(frozen=True)
class Sending:
    expected_s: float
    late_recordings: int | None
    clocks: list[Clock]


def judge_sending(history: History, expected_s: float) -> Sending:
    clocks = [_judge_clock(name, times_s, expected_s) for name, times_s in history.times_s.items()]
    return Sending(expected_s, history.late_recordings, clocks)


def _judge_clock(name: str, times_s: FloatArray, expected_s: float) -> Clock:
    intervals_s = np.diff(np.sort(times_s[np.isfinite(times_s)])).round(_DECIMALS)
    if np.ptp(intervals_s) < _RESOLUTION_S:
        intervals_s[:] = np.median(intervals_s)
    outages, bursts = intervals_s > _OUTAGE_ABOVE * expected_s, intervals_s < _BURST_BELOW * expected_s
    regular_s = intervals_s[~outages & ~bursts]
    regular = t_test(regular_s, expected_s) if len(regular_s) >= 2 else None
    return Clock(
        name,
        _verdict(regular, len(intervals_s), expected_s),
        regular,
        t_test(intervals_s, expected_s),
        int(outages.sum()),
        float((intervals_s[outages] - expected_s).sum()),
        float(intervals_s.max()),
        int(bursts.sum()),
        int(np.isnan(times_s).sum()),
    )


def _verdict(regular: MeanTest | None, interval_count: int, expected_s: float) -> Verdict:
    # A device must not pass only because its outages and bursts were left out.
    if regular is None or regular.count < 0.8 * interval_count:
        return "irregular"
    if regular.p is None:
        return "consistent" if abs(regular.mean.value - expected_s) < _RESOLUTION_S else "differs"
    return "differs" if regular.p < _SIGNIFICANCE else "consistent"
